<?php
// Boots WordPress on a test database, runs some code, and answers with what that returns.
require __DIR__ . '/json-io.php';

$test = input();
define('DB_NAME', $test['database']);
define('DB_USER', 'root');
define('DB_PASSWORD', '');
define('DB_HOST', 'localhost:' . $test['socket']);
define('DB_CHARSET', 'utf8mb4');
define('DB_COLLATE', '');
define('ABSPATH', (getenv('WPMEND_TEST_WORDPRESS') ?: '/usr/share/wordpress') . '/');
define('WP_CONTENT_DIR', $test['content']);
define('DISABLE_WP_CRON', true);
define('WP_HTTP_BLOCK_EXTERNAL', true);
if ($test['installing']) {
    define('WP_INSTALLING', true);
}
$table_prefix = 'wp_';
$_SERVER += ['HTTP_HOST' => 'old.example.org', 'REQUEST_URI' => '/'];

// No request and no mail leaves a test.
require ABSPATH . 'wp-includes/plugin.php';
add_filter('pre_http_request', fn () => new WP_Error('blocked', 'Tests make no requests.'));
add_filter('pre_wp_mail', fn () => false);

ob_start();
require ABSPATH . 'wp-settings.php';
require_once ABSPATH . 'wp-admin/includes/upgrade.php';
$result = eval($test['code']);
ob_end_clean();
answer($result);
