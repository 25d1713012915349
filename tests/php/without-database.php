<?php
// Loads the parts of WordPress that work on strings alone.

require __DIR__ . '/json-io.php';
define('ABSPATH', (getenv('WPMEND_TEST_WORDPRESS') ?: '/usr/share/wordpress') . '/');
define('WPINC', 'wp-includes');
foreach (['compat', 'plugin', 'formatting', 'functions'] as $part) {
    require ABSPATH . WPINC . "/$part.php";
}

function get_locale()
{
    return $GLOBALS['locale'];
}
