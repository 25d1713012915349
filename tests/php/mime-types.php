<?php
require __DIR__ . '/without-database.php';

input();
$types = [];
foreach (get_allowed_mime_types() as $extensions => $type) {
    $types += array_fill_keys(explode('|', $extensions), $type);
}
answer($types);
