use super::*;

fn config(php: &str, dotenv: &str) -> Config {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("wp-config.php"), php).unwrap();
    std::fs::write(folder.path().join(".env"), dotenv).unwrap();
    Config::in_folder(folder.path()).unwrap()
}

fn login_at(host: &str) -> (String, Option<u16>, Option<String>) {
    let php = format!(
        "<?php define('DB_NAME','a'); define('DB_USER','b'); define('DB_PASSWORD',''); define('DB_HOST','{host}');"
    );
    let login = config(&php, "").login(None).unwrap();
    (login.host, login.port, login.socket)
}

#[test]
fn every_form_of_db_host() {
    assert_eq!(login_at("db:3307"), ("db".into(), Some(3307), None));
    assert_eq!(
        login_at("localhost:/a.sock"),
        ("localhost".into(), None, Some("/a.sock".into()))
    );
    assert_eq!(
        login_at(":/a.sock"),
        ("localhost".into(), None, Some("/a.sock".into()))
    );
    assert_eq!(login_at("[::1]:3306"), ("::1".into(), Some(3306), None));
    assert_eq!(login_at("[::1]"), ("::1".into(), None, None));
    assert_eq!(login_at("::1"), ("::1".into(), None, None));
}

#[test]
fn expressions_have_the_value_that_php_gives_them() {
    let php = r#"<?php
            // define('A', 'comment');
            /* define('A', 'comment'); */ # define('A', 'comment');
            $stem = 'wp'; $table_prefix = "{$stem}_$stem" . 2 . '_';
            if (!function_exists('getenv_docker')) { function getenv_docker($a, $b) { $stem = 'x'; return getenv($a) ?: $b; } }
            DEFINE ( "A" , 'it\'s \\ \n ; )' );
            @define('A', 'second');
            const B = "a\$b\t\x41\q";
            define('C', getenv_docker('WPMEND_UNSET', 'fallback'));
            define('D', getenv('WPMEND_FROM_DOTENV') ?: 'no');
            define('E', $_ENV['WPMEND_UNSET'] ?? A);
            if (!defined('F')) { define('F', 'guarded'); }
            defined('F') || define('F', 'late');
            if (getenv('WPMEND_UNSET')) { define('G', 'no'); } elseif (C === 'fallback') { define('G', 'yes'); } else { define('G', 'no'); }
            $url = parse_url('mysql://u:p%40@[::1]:33/name?a=b'); $dsn = (object) $url;
            define('I', "{$dsn->host}:$dsn->port {$url['user']} $url[scheme] " . ltrim($url['path'], '/') . urldecode($dsn->pass));
            if ($extra = 'define("J", "extra");') { eval($extra); }
            define('K', in_array(C, array('a', 'fallback',)) ? substr(C, 4) : 'no');
            if (file_exists(__DIR__ . '/absent.php')): define('H', 'no'); else: define('H', isset($_ENV['WPMEND_UNSET']) ? 'no' : 'yes'); endif;
        "#;
    let names = [
        "$table_prefix",
        "A",
        "B",
        "C",
        "D",
        "E",
        "F",
        "G",
        "H",
        "I",
        "J",
        "K",
    ];
    let expected: Vec<String> =
        crate::testing::php("config.php", &(php, names, "WPMEND_FROM_DOTENV=a b"));
    let config = config(php, "WPMEND_FROM_DOTENV='a b'\r\n");
    assert_eq!(
        names.map(|name| config.text(name).unwrap_or("?")).to_vec(),
        expected
    );
}

#[test]
fn dotenv_files_are_read_as_phpdotenv_reads_them() {
    let dotenv = "A=pa$sword\nB='${A} \\n#'\nC=\"${A}-\\${A}-${UNSET}\\n\\\"$A\" # note\nexport DD = a#b\n#E=no\nE=\"two\nlines\"\nF=\nA=${A}2\r\n";
    let names = ["A", "B", "C", "DD", "E", "F"];
    let expected: Vec<String> = crate::testing::php("dotenv.php", &(dotenv, names));
    let defines = names
        .map(|name| format!("define('{name}', $_ENV['{name}']);"))
        .concat();
    let config = config(
        &format!("<?php Dotenv\\Dotenv::createImmutable(__DIR__)->load(); {defines}"),
        dotenv,
    );
    assert_eq!(
        names.map(|name| config.text(name).unwrap_or("?")).to_vec(),
        expected
    );
}

#[test]
fn what_only_php_could_tell_is_named() {
    for (php, cause) in [
        ("define('DB_NAME', secret('db'));", "secret()"),
        ("define('DB_NAME', getenv('WPMEND_UNSET'));", "WPMEND_UNSET"),
        (
            "if ($_SERVER['HTTP_HOST'] == 'a') { define('DB_NAME', 'a'); } else { define('DB_NAME', 'b'); }",
            "condition",
        ),
        (
            "if (is_staging()) define('DB_NAME', 'a'); define('DB_NAME', 'b');",
            "condition",
        ),
        ("if (is_staging()) define('DB_NAME', 'a');", "condition"),
        (
            "require secrets(); defined('DB_NAME') || define('DB_NAME', 'a');",
            "condition",
        ),
        (
            "Config::define('DB_NAME', 'a'); require stage() . '.php'; Config::apply();",
            "overridden",
        ),
        (
            "switch (stage()) { case 1: define('DB_NAME', 'a'); break; default: define('DB_NAME', 'b'); }",
            "condition",
        ),
    ] {
        let error = config(&format!("<?php {php}"), "")
            .login(None)
            .err()
            .unwrap()
            .to_string();
        assert!(
            error.contains("DB_NAME") && error.contains(cause) && error.contains("--db"),
            "{error}"
        );
    }
}

#[test]
fn no_file_crashes_the_reader() {
    let pieces = [
        "<?php ",
        "define(",
        "'A'",
        "\"$a{$",
        ",",
        ")",
        "(",
        ";",
        "{",
        "}",
        "if",
        "else",
        "elseif",
        ":",
        "endif",
        "?",
        "?:",
        "??",
        ".",
        "!",
        "$a",
        "=",
        "[",
        "]",
        "/*",
        "//",
        "\n",
        "?>",
        "<<<A\n",
        "'",
        "\\",
        "function ",
        "require ",
        "__FILE__",
        "&&",
        "é",
    ];
    for text in crate::testing::soups(3, 1500, &pieces)
        .chain(["(", "{", "!", "if(1)", "1?"].map(|piece| piece.repeat(50_000)))
    {
        assert!(config(&format!("<?php {text}"), "").login(None).is_err());
    }
}
