//! The replay file. It is text: a header, one line per event with the event's tick, and an end line.

use std::path::Path;

use glam::Vec2;

use super::event::Event;
use super::keys::Button;
use crate::error::{Error, Result};
use crate::files;

const MAGIC: &str = "pushgraph-replay";
const VERSION: &str = "1";

#[derive(Default)]
pub(crate) struct Replay {
    /// Each event with its tick, sorted by tick.
    pub events: Vec<(u64, Event)>,
    /// The length of the replay.
    pub ticks: u64,
}

impl Replay {
    pub fn open(path: &Path) -> Result<Self> {
        Self::parse(&files::text(&files::read(path)?)).map_err(|problem| Error::file(path, problem))
    }

    fn parse(text: &str) -> Result<Self, String> {
        let lines = text.replace("\r\n", "\n");
        let words = lines.split(['\n', '\r']).map(|line| {
            line.split('#')
                .next()
                .unwrap_or_default()
                .split_whitespace()
                .collect::<Vec<_>>()
        });
        let mut lines = (1..).zip(words).filter(|(_, words)| !words.is_empty());
        match lines.next().unwrap_or_default().1[..] {
            [MAGIC, VERSION] => {}
            [MAGIC, version] => {
                return Err(format!(
                    "it has format version {version}, and this release reads version {VERSION}"
                ));
            }
            _ => {
                return Err(format!(
                    "it is not a replay, which starts with `{MAGIC} {VERSION}`"
                ));
            }
        }
        let mut replay = Self::default();
        while let Some((number, words)) = lines.next() {
            let wrong = |problem: &str| format!("line {number}, `{}`: {problem}", words.join(" "));
            let tick = words[0].parse().ok().filter(|&tick| tick >= replay.ticks);
            replay.ticks = tick.ok_or_else(|| {
                wrong("it must start with a tick, and none before the last line's")
            })?;
            if words[1..] == ["end"] {
                return lines.next().map_or(Ok(replay), |(number, _)| {
                    Err(format!("line {number} comes after the end"))
                });
            }
            replay.events.push((
                replay.ticks,
                event(&words[1..])
                    .ok_or_else(|| wrong("that is no event, or the file is cut short"))?,
            ));
        }
        Err("it is cut short: its last line is not `TICK end`".to_owned())
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let line = |(tick, event): &(u64, Event)| match event {
            Event::Down(button) => format!("{tick} down {}\n", button.name()),
            Event::Up(button) => format!("{tick} up {}\n", button.name()),
            Event::Cursor(fraction) => format!("{tick} cursor {} {}\n", fraction.x, fraction.y),
            Event::Motion(pixels) => format!("{tick} motion {} {}\n", pixels.x, pixels.y),
            Event::Wheel(notches) => format!("{tick} wheel {notches}\n"),
        };
        let events: String = self
            .events
            .iter()
            .filter(|(tick, _)| *tick <= self.ticks)
            .map(line)
            .collect();
        files::write(
            path,
            format!("{MAGIC} {VERSION}\n{events}{} end\n", self.ticks).as_bytes(),
        )
    }

    pub fn events_of(&self, tick: u64) -> impl Iterator<Item = Event> {
        let later = &self.events[self.events.partition_point(|&(at, _)| at < tick)..];
        later
            .iter()
            .take_while(move |&&(at, _)| at == tick)
            .map(|&(_, event)| event)
    }
}

fn event(words: &[&str]) -> Option<Event> {
    let number = |word: &str| word.parse().ok().filter(|number: &f32| number.is_finite());
    Some(match *words {
        ["down", name] => Event::Down(Button::from_name(name)?),
        ["up", name] => Event::Up(Button::from_name(name)?),
        ["cursor", x, y] => Event::Cursor(Vec2::new(number(x)?, number(y)?)),
        ["motion", x, y] => Event::Motion(Vec2::new(number(x)?, number(y)?)),
        ["wheel", notches] => Event::Wheel(number(notches)?),
        _ => return None,
    })
}
