-- Strict, so that a value is refused and never cut; but WordPress's zero dates stay valid.
-- UTC, so that no timestamp falls into a repeated hour.
-- Long network timeouts, since a result may wait while a batch is written.
SET NAMES utf8mb4,
    SESSION sql_mode = 'STRICT_ALL_TABLES,ALLOW_INVALID_DATES',
    SESSION time_zone = '+00:00',
    SESSION autocommit = 1,
    SESSION sql_quote_show_create = 1,
    SESSION sql_safe_updates = 0,
    SESSION max_join_size = 18446744073709551615,
    SESSION sql_big_selects = 1,
    SESSION sql_select_limit = 18446744073709551615,
    SESSION net_write_timeout = 3600,
    SESSION wait_timeout = 28800
