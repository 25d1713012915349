//! Reads columns and keys from `CREATE TABLE` and `ALTER TABLE`.

use super::lexer::{Lexer, Token};
use crate::store::table::KeyPart;
use crate::store::{Charset, Column, Kind, Table};

/// Reads what follows the name in `CREATE TABLE`.
pub fn create(name: &str, mut lexer: Lexer) -> Option<Table> {
    if !lexer.take_sign(b'(') {
        return None;
    }
    let definitions = list(&mut lexer);
    let options: Vec<Token> = lexer.filter(|token| *token != Token::Sign(b'=')).collect();
    let engine = after(&options, &["engine", "type"]).unwrap_or_else(|| "innodb".into());
    let is_transactional = ["innodb", "xtradb", "tokudb", "rocksdb"].contains(&engine.as_str());
    let mut table = Table {
        name: name.to_owned(),
        is_transactional,
        ..Table::default()
    };
    let default = text_settings(&options, &Column::default());
    for definition in &definitions {
        add(&mut table, definition, &default);
    }
    (!table.columns.is_empty()).then_some(table)
}

/// Applies the keys in what follows the name in `ALTER TABLE`.
pub fn alter(table: &mut Table, mut lexer: Lexer) {
    for clause in list(&mut lexer) {
        if let [first, definition @ ..] = &clause[..]
            && first.is("add")
        {
            add_key(table, definition);
        }
    }
}

/// The comma-separated items up to a closing parenthesis or the end.
fn list<'a>(lexer: &mut Lexer<'a>) -> Vec<Vec<Token<'a>>> {
    let mut items = Vec::new();
    let mut item = Vec::new();
    let mut depth = 0;
    for token in lexer {
        match token {
            Token::Sign(b')') if depth == 0 => break,
            Token::Sign(b',') if depth == 0 => items.push(std::mem::take(&mut item)),
            _ => {
                depth = depth + usize::from(token == Token::Sign(b'('))
                    - usize::from(token == Token::Sign(b')'));
                item.push(token);
            }
        }
    }
    items.push(item);
    items
}

fn after(tokens: &[Token], words: &[&str]) -> Option<String> {
    let at = tokens.iter().position(|token| token.is_any(words))?;
    Some(tokens.get(at + 1)?.name()?.to_ascii_lowercase())
}

/// A column that has the character set and collation of `tokens`, or else those of `default`.
fn text_settings(tokens: &[Token], default: &Column) -> Column {
    let collation = after(tokens, &["collate"]);
    let charset = after(tokens, &["charset", "set"]);
    let is_case_sensitive = match &collation {
        Some(name) => !name.ends_with("_ci"),
        None => charset.is_none() && default.is_case_sensitive,
    };
    let inherited = charset.is_none().then(|| default.collation.clone());
    let name = charset.or_else(|| Some(collation.as_ref()?.split('_').next()?.to_owned()));
    let collation = collation.or(inherited).unwrap_or_default();
    let charset = name.map_or_else(|| default.charset.clone(), |name| Charset::named(&name));
    Column {
        charset,
        is_case_sensitive,
        collation,
        ..Column::default()
    }
}

fn add(table: &mut Table, definition: &[Token], default: &Column) {
    const NOT_COLUMNS: &[&str] = &[
        "constraint",
        "primary",
        "unique",
        "key",
        "index",
        "fulltext",
        "spatial",
        "foreign",
        "check",
    ];
    let [name, kind, rest @ ..] = definition else {
        return;
    };
    if name.is_any(NOT_COLUMNS) || (name.is("period") && kind.is("for")) {
        return add_key(table, definition);
    }
    let (Some(name), Some(kind)) = (name.name(), kind.name()) else {
        return;
    };
    let width = rest
        .get(1)
        .filter(|_| rest[0] == Token::Sign(b'('))
        .and_then(Token::number);
    let mut depth = 0;
    let outside_parentheses = |token: &&Token| {
        depth = depth + i32::from(**token == Token::Sign(b'('))
            - i32::from(**token == Token::Sign(b')'));
        depth == 0
    };
    let options: Vec<Token> = rest.iter().filter(outside_parentheses).cloned().collect();
    let has = |first: &str, second: &str| {
        options
            .windows(2)
            .any(|pair| pair[0].is(first) && pair[1].is(second))
    };
    let mut column = Column {
        name,
        is_nullable: !has("not", "null"),
        is_generated: options.iter().any(|token| token.is("as")),
        follows_updates: has("on", "update"),
        is_invisible: options.iter().any(|token| token.is("invisible")),
        ..text_settings(&options, default)
    };
    describe_type(&mut column, &kind.to_ascii_lowercase(), width);
    table.columns.push(column);
    let own = vec![KeyPart {
        column: table.columns.len() - 1,
        prefix: None,
    }];
    if has("primary", "key") || options.iter().any(|token| token.is("unique")) {
        insert_key(table, own, has("primary", "key"));
    }
}

fn describe_type(column: &mut Column, name: &str, width: Option<usize>) {
    column.kind = match name {
        "char" | "varchar" | "tinytext" | "text" | "mediumtext" | "longtext" => Kind::Text,
        "binary" | "varbinary" | "tinyblob" | "blob" | "mediumblob" | "longblob" => Kind::Blob,
        "json" => Kind::Json,
        "tinyint" | "smallint" | "mediumint" | "int" | "integer" | "bigint" | "decimal"
        | "numeric" => Kind::Number,
        "date" | "time" | "datetime" | "timestamp" | "year" => Kind::Time,
        _ => Kind::Other,
    };
    if column.kind == Kind::Text && column.charset == Charset::Other("binary".into()) {
        column.kind = Kind::Blob;
    }
    if column.kind != Kind::Text {
        column.charset = Charset::Utf8mb4;
        column.is_case_sensitive = true;
    }
    column.is_fixed_width = matches!(name, "char" | "binary");
    match name {
        "char" | "varchar" => column.max_characters = width.or(Some(1)),
        "binary" | "varbinary" => column.max_bytes = width.or(Some(1)),
        "tinytext" | "tinyblob" => column.max_bytes = Some(255),
        "text" | "blob" if width.is_none() => column.max_bytes = Some(65_535),
        "mediumtext" | "mediumblob" => column.max_bytes = Some(16_777_215),
        _ => {}
    }
}

fn add_key(table: &mut Table, definition: &[Token]) {
    let Some(open) = definition
        .iter()
        .position(|token| *token == Token::Sign(b'('))
    else {
        return;
    };
    let is_primary = definition[..open].iter().any(|token| token.is("primary"));
    if !is_primary && !definition[..open].iter().any(|token| token.is("unique")) {
        return;
    }
    let parts = definition[open + 1..]
        .split(|token| *token == Token::Sign(b','))
        .map(|part| {
            let prefix = part
                .get(2)
                .filter(|_| part[1] == Token::Sign(b'('))
                .and_then(Token::number);
            Some(KeyPart {
                column: table.column(&part.first()?.name()?)?,
                prefix,
            })
        });
    // A key on an expression has no column, and is left to the server.
    if let Some(parts) = parts.collect() {
        insert_key(table, parts, is_primary);
    }
}

fn insert_key(table: &mut Table, parts: Vec<KeyPart>, is_primary: bool) {
    let identifies = parts
        .iter()
        .map(|part| &table.columns[part.column])
        .all(|column| !column.is_nullable && !column.is_generated);
    if is_primary || (identifies && table.key.is_empty()) {
        table.key = parts.iter().map(|part| part.column).collect();
    }
    if !is_primary {
        table.unique_keys.push(parts);
    }
}
