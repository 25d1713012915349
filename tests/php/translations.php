<?php
// Answers with the strings outside ASCII in WordPress's own translations, in all languages.
require __DIR__ . '/json-io.php';
$root = getenv('WPMEND_TEST_WORDPRESS') ?: '/usr/share/wordpress';
require "$root/wp-includes/pomo/mo.php";

$strings = [];
foreach (glob("$root/wp-content/languages/*.mo") as $file) {
    $catalogue = new MO();
    $catalogue->import_from_file($file);
    foreach ($catalogue->entries as $entry) {
        foreach ($entry->translations as $text) {
            if (mb_check_encoding($text, 'UTF-8') && !mb_check_encoding($text, 'ASCII')) {
                $strings[$text] = true;
            }
        }
    }
}
answer(array_keys($strings));
