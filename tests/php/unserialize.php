<?php
// Answers with the strings of each serialized value, or false where PHP cannot read it.
require __DIR__ . '/json-io.php';

answer(array_map(fn ($value) => @unserialize($value, ['allowed_classes' => false]), input()));
