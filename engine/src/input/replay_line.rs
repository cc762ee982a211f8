//! The text of one event in a replay.

use std::fmt;

use glam::Vec2;

use super::event::{Event, PadAxis, PadEvent};
use super::keys::{Button, PadButton};

const NO_EVENT: &str = "that is no event, or the file is cut short";

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quoted = |text: &str| serde_json::Value::from(text);
        match self {
            Self::Down(button) => write!(f, "down {}", button.name()),
            Self::Up(button) => write!(f, "up {}", button.name()),
            Self::Cursor(fraction) => write!(f, "cursor {} {}", fraction.x, fraction.y),
            Self::Motion(pixels) => write!(f, "motion {} {}", pixels.x, pixels.y),
            Self::Wheel(notches) => write!(f, "wheel {notches}"),
            Self::Text(text) => write!(f, "text {}", quoted(text)),
            Self::Composition(text) => write!(f, "composition {}", quoted(text)),
            Self::Repeat(key) => write!(f, "repeat {key:?}"),
            Self::Pad(index, event) => match event {
                PadEvent::Connect => write!(f, "pad {index} connect"),
                PadEvent::Disconnect => write!(f, "pad {index} disconnect"),
                PadEvent::Down(button) => write!(f, "pad {index} down {button:?}"),
                PadEvent::Up(button) => write!(f, "pad {index} up {button:?}"),
                PadEvent::Axis(axis, value) => write!(f, "pad {index} axis {axis:?} {value}"),
            },
        }
    }
}

/// The words of a line, up to its comment. A string in double quotes is one word, with its quotes.
pub(super) fn words(line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    let mut rest = line.trim_start();
    while !rest.is_empty() && !rest.starts_with('#') {
        let end = if rest.starts_with('"') {
            let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
            strings
                .next()
                .and_then(Result::ok)
                .map(|_| strings.byte_offset())
        } else {
            rest.find(|character: char| character.is_whitespace() || character == '#')
        };
        let (word, after) = rest.split_at(end.unwrap_or(rest.len()));
        words.push(word);
        rest = after.trim_start();
    }
    words
}

/// Reads the words that follow a tick.
pub(super) fn event(words: &[&str]) -> Result<Event, String> {
    Ok(match *words {
        ["down", name] => Event::Down(button(name)?),
        ["up", name] => Event::Up(button(name)?),
        ["cursor", x, y] => Event::Cursor(Vec2::new(number(x)?, number(y)?)),
        ["motion", x, y] => Event::Motion(Vec2::new(number(x)?, number(y)?)),
        ["wheel", notches] => Event::Wheel(number(notches)?),
        ["text", ref text @ ..] => Event::Text(string(text)?),
        ["composition", ref text @ ..] => Event::Composition(string(text)?),
        ["repeat", name] => match button(name)? {
            Button::Key(key) => Event::Repeat(key),
            _ => return Err("only a key can repeat".to_owned()),
        },
        ["pad", index, ref event @ ..] => {
            let index = index.parse();
            let index = index.map_err(|_| "a gamepad's index, from 0 to 255, must follow `pad`")?;
            Event::Pad(index, pad_event(event)?)
        }
        _ => return Err(NO_EVENT.to_owned()),
    })
}

fn pad_event(words: &[&str]) -> Result<PadEvent, String> {
    let button = |name| {
        named("gamepad button", name, PadButton::ALL, |each| {
            format!("{each:?}")
        })
    };
    Ok(match *words {
        ["connect"] => PadEvent::Connect,
        ["disconnect"] => PadEvent::Disconnect,
        ["down", name] => PadEvent::Down(button(name)?),
        ["up", name] => PadEvent::Up(button(name)?),
        ["axis", name, value] => {
            let axis = named("axis", name, PadAxis::ALL, |each| format!("{each:?}"))?;
            let value = number(value)?;
            if !(axis.minimum()..=1.0).contains(&value) {
                return Err(format!("the axis goes from {} to 1", axis.minimum()));
            }
            PadEvent::Axis(axis, value)
        }
        _ => return Err(NO_EVENT.to_owned()),
    })
}

fn number(word: &str) -> Result<f32, &'static str> {
    let number = word.parse().ok().filter(|number: &f32| number.is_finite());
    number.ok_or(NO_EVENT)
}

fn string(words: &[&str]) -> Result<String, &'static str> {
    serde_json::from_str(&words.join(" "))
        .map_err(|_| "the text must be one string in double quotes, with the escapes of JSON")
}

fn button(name: &str) -> Result<Button, String> {
    named(
        "key or mouse button",
        name,
        Button::keys_and_mouse(),
        Button::name,
    )
}

/// Finds the value that is called `name`, in any case. The error suggests names, or lists them all.
fn named<T: Copy>(
    kind: &str,
    name: &str,
    values: impl IntoIterator<Item = T> + Clone,
    name_of: impl Fn(T) -> String,
) -> Result<T, String> {
    let mut all = values.clone().into_iter();
    all.find(|&value| name_of(value).eq_ignore_ascii_case(name))
        .ok_or_else(|| {
            let names = Vec::from_iter(values.into_iter().map(name_of));
            // winit and browsers call the key W `KeyW`.
            let wanted = name
                .to_lowercase()
                .replace("key", "")
                .replace("ctrl", "control");
            let is_like = |known: &&str| known.to_lowercase().contains(&wanted);
            let all = || names.iter().map(String::as_str);
            let exact = all().find(|known| known.eq_ignore_ascii_case(&wanted));
            let similar =
                exact.map_or_else(|| Vec::from_iter(all().filter(is_like)), |one| vec![one]);
            if similar.is_empty() {
                format!("`{name}` is no {kind}; write one of {}", names.join(", "))
            } else {
                format!("`{name}` is no {kind}; write {}", similar.join(" or "))
            }
        })
}
