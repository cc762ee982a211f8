//! Lists what a program's command line accepts, from the help that clap prints.
//!
//! | Line | Meaning |
//! | --- | --- |
//! | `tool bake` | The subcommand exists |
//! | `tool bake --include <VALUE>` | The flag exists, and takes a value |
//! | `tool bake -I // is --include` | The short form of a flag |
//! | `tool reflect --stage=vertex` | The flag accepts this value |
//! | `tool bake // takes argument 1` | A positional argument; `repeats` if there can be many |
//! | `tool bake // requires 1 arguments and flags {}` | Nothing else is mandatory |

use std::collections::BTreeSet;

use anyhow::{Context, Result};

/// Runs a program with these arguments and `-h`. Gives its help, unless it refuses an argument.
pub type Help<'a> = &'a dyn Fn(&[&str]) -> Option<String>;

pub fn list(program: &str, help: Help) -> Result<BTreeSet<String>> {
    let mut lines = BTreeSet::new();
    list_command(&[program], help, &mut lines)?;
    Ok(lines)
}

/// Whether `line` names a value that the program still accepts, though its help no longer says so.
pub fn accepts_value(line: &str, help: Help) -> bool {
    let arguments: Vec<_> = line.split(' ').skip(1).collect();
    line.contains('=') && help(&arguments).is_some()
}

fn list_command(words: &[&str], help: Help, lines: &mut BTreeSet<String>) -> Result<()> {
    let command = words.join(" ");
    let text = help(&words[1..]).with_context(|| format!("`{command} -h` fails"))?;
    let mut position = 0;
    let mut required = 0;
    for entry in entries(&text) {
        if entry.heading == "Commands:" {
            if entry.syntax != "help" {
                list_command(&[words, &[entry.syntax]].concat(), help, lines)?;
            }
        } else if entry.syntax.starts_with('-') {
            let flags = flag_lines(&command, &entry).into_iter();
            lines.extend(flags.filter(|line| !line.contains('=') || accepts_value(line, help)));
        } else {
            position += 1;
            required += usize::from(entry.syntax.starts_with('<'));
            lines.insert(format!("{command} // takes argument {position}"));
            if entry.syntax.ends_with("...") {
                lines.insert(format!("{command} // repeats argument {position}"));
            }
        }
    }
    let usage = text.lines().find(|line| line.starts_with("Usage:"));
    let usage = usage.with_context(|| format!("`{command} -h` shows no usage"))?;
    let flags: Vec<_> = usage
        .split(' ')
        .filter(|word| word.starts_with('-'))
        .collect();
    let flags = flags.join(", ");
    lines.insert(format!(
        "{command} // requires {required} arguments and flags {{{flags}}}"
    ));
    lines.insert(command);
    Ok(())
}

/// A subcommand, flag or positional argument in the help.
struct Entry<'a> {
    heading: &'a str,
    /// For example `-I, --include <DIR>`.
    syntax: &'a str,
    description: &'a str,
}

/// Clap indents by this much a description that has a line of its own.
const DESCRIPTION_INDENT: &str = "          ";

fn entries(help: &str) -> Vec<Entry<'_>> {
    let mut entries = Vec::<Entry>::new();
    let mut heading = "";
    let lines = help.lines().skip_while(|line| !line.starts_with("Usage:"));
    for line in lines.filter(|line| !line.trim().is_empty()) {
        let text = line.trim();
        if !line.starts_with(' ') {
            heading = text;
        } else if line.starts_with(DESCRIPTION_INDENT) {
            if let Some(last) = entries.last_mut() {
                last.description = text;
            }
        } else if heading.ends_with(':') {
            let (syntax, description) = text.split_once("  ").unwrap_or((text, ""));
            entries.push(Entry {
                heading,
                syntax,
                description: description.trim(),
            });
        }
    }
    entries
}

fn flag_lines(command: &str, entry: &Entry) -> Vec<String> {
    let words = entry.syntax.split([' ', ',']);
    let names: Vec<_> = words.filter(|word| word.starts_with('-')).collect();
    let Some((name, short_forms)) = names.split_last() else {
        return Vec::new();
    };
    let mut lines = Vec::new();
    for short in short_forms {
        lines.push(format!("{command} {short} // is {name}"));
    }
    if entry.syntax.contains('<') {
        lines.push(format!("{command} {name} <VALUE>"));
        for value in named_values(entry.description) {
            lines.push(format!("{command} {name}={value}"));
        }
    } else {
        lines.push(format!("{command} {name}"));
    }
    lines
}

/// The values in clap's `[possible values: a, b]`, or in a description of the form `a, b or c`.
fn named_values(description: &str) -> Vec<&str> {
    let list = match description.split_once("[possible values: ") {
        Some((_, rest)) => rest.split(']').next(),
        None => description.split(" [").next(),
    };
    let parts = list.unwrap_or_default().split(", ");
    let values: Vec<_> = parts.flat_map(|part| part.split(" or ")).collect();
    let is_list = values
        .iter()
        .all(|value| !value.is_empty() && !value.contains(' '));
    if is_list { values } else { Vec::new() }
}

#[cfg(test)]
mod tests {
    use clap::error::ErrorKind;
    use clap::{Arg, ArgAction, Command, arg};

    use super::*;

    fn release() -> Command {
        let mode = arg!(--mode <MODE> "auto or inline")
            .value_parser(["auto", "inline"])
            .hide_possible_values(true);
        let bake = Command::new("bake")
            .arg(arg!(<DIR> "The folder"))
            .arg(arg!(-I --include <DIR> "Also looks here"));
        Command::new("tool")
            .arg(arg!(--headless "No window"))
            .arg(arg!(--way <WAY> "How to submit").value_parser(["record", "submit"]))
            .arg(mode)
            .subcommand(bake)
    }

    fn help_of(command: Command) -> impl Fn(&[&str]) -> Option<String> {
        move |arguments| {
            let words = [&["tool"], arguments, &["-h"]].concat();
            let error = command.clone().try_get_matches_from(words).err()?;
            (error.kind() == ErrorKind::DisplayHelp).then(|| error.to_string())
        }
    }

    fn lost(changed: Command) -> Vec<String> {
        let before = list("tool", &help_of(release())).expect("the release has help");
        let help = help_of(changed);
        let after = list("tool", &help).expect("the changed program has help");
        let missing = before.difference(&after).cloned();
        missing.filter(|line| !accepts_value(line, &help)).collect()
    }

    fn with_flag(id: &str, change: fn(Arg) -> Arg) -> Command {
        release().mut_arg(id, change)
    }

    fn with_bake(change: fn(Command) -> Command) -> Command {
        release().mut_subcommand("bake", change)
    }

    #[test]
    fn each_breaking_change_loses_its_line() {
        for (changed, expected) in [
            (
                with_flag("headless", |flag| flag.long("offscreen")),
                "tool --headless",
            ),
            (
                with_flag("headless", |flag| flag.action(ArgAction::Set)),
                "tool --headless",
            ),
            (
                with_flag("way", |flag| flag.value_parser(["record"])),
                "tool --way=submit",
            ),
            (
                with_flag("mode", |flag| flag.value_parser(["auto"])),
                "tool --mode=inline",
            ),
            (with_bake(|bake| bake.name("cook")), "tool bake"),
            (
                with_bake(|bake| bake.mut_arg("include", |flag| flag.short('i'))),
                "tool bake -I // is --include",
            ),
            (
                with_bake(|bake| bake.mut_arg("DIR", |folder| folder.long("dir"))),
                "tool bake // takes argument 1",
            ),
            (
                with_bake(|bake| bake.arg(arg!(<OUT>))),
                "tool bake // requires 1 arguments and flags {}",
            ),
            (
                with_flag("way", |flag| flag.required(true)),
                "tool // requires 0 arguments and flags {}",
            ),
        ] {
            let lost = lost(changed);
            assert!(
                lost.iter().any(|line| line == expected),
                "{expected}: {lost:?}"
            );
        }
    }

    #[test]
    fn additions_and_new_wording_lose_nothing() {
        for changed in [
            release().arg(arg!(--more <N>)).next_line_help(true),
            with_flag("mode", |flag| flag.help("How to record").value_name("HOW")),
            with_bake(|bake| bake.arg(arg!([OUT]))),
        ] {
            assert_eq!(lost(changed), [""; 0]);
        }
    }
}
