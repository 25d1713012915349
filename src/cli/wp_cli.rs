//! Takes arguments in the forms that WP-CLI allows, and puts them as clap wants them.

use std::ffi::OsString;

use clap::{Arg, Command};

const COMMAND: &str = "search-replace";

pub fn normalize(mut arguments: Vec<OsString>, definition: &Command) -> Vec<OsString> {
    let is_option = |argument: &&OsString| argument.as_encoded_bytes().starts_with(b"--");
    let leading_options = arguments.iter().skip(1).take_while(is_option).count();
    let (Some(name), Some(command)) = (
        arguments.get(leading_options + 1),
        definition.find_subcommand(COMMAND),
    ) else {
        return arguments;
    };
    if name != COMMAND {
        return arguments;
    }
    arguments[1..leading_options + 2].rotate_right(1);

    let mut rest = arguments.split_off(2).into_iter();
    let mut positional = Vec::new();
    while let Some(argument) = rest.next() {
        let Some(option) = argument.to_str().and_then(|text| text.strip_prefix("--")) else {
            if argument == "-h" {
                arguments.push(argument)
            } else {
                positional.push(argument)
            }
            continue;
        };
        if option.is_empty() {
            positional.extend(rest.by_ref());
            break;
        }
        let (name, value) = option
            .split_once('=')
            .map_or((option, None), |(name, value)| (name, Some(value)));
        let known = command.get_arguments().find(|known| is_named(known, name));
        let is_switch = known.is_some_and(|known| !known.get_action().takes_values());
        match value {
            Some("true" | "1") if is_switch => arguments.push(format!("--{name}").into()),
            Some("false" | "0") if is_switch => {}
            None if known.is_some_and(|known| !is_switch && !known.is_require_equals_set()) => {
                arguments.push(argument);
                arguments.extend(rest.next());
            }
            _ => arguments.push(argument),
        }
    }
    // After this, a text such as `-draft` is no option.
    arguments.push("--".into());
    arguments.extend(positional);
    arguments
}

fn is_named(option: &Arg, name: &str) -> bool {
    option.get_long() == Some(name)
        || option
            .get_all_aliases()
            .is_some_and(|aliases| aliases.contains(&name))
}
