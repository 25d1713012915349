<?php
require __DIR__ . '/without-database.php';

answer(array_map(function ($case) {
    $GLOBALS['locale'] = $case[1];
    return sanitize_file_name($case[0]);
}, input()));
