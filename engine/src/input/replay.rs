//! The replay file. It is text: a header, one line per event with the event's tick, and an end line.

use std::path::Path;

use super::event::Event;
use super::replay_line;
use crate::error::{Error, Result};
use crate::files;

const MAGIC: &str = "pushgraph-replay";
const FIRST_VERSION: &str = "1";
/// This version adds text and gamepads. A file without them is written in the first version, which
/// every release reads.
const LATEST_VERSION: &str = "1.1";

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
        let words = lines.split(['\n', '\r']).map(replay_line::words);
        let mut lines = (1..).zip(words).filter(|(_, words)| !words.is_empty());
        let version = match lines.next().unwrap_or_default().1[..] {
            [MAGIC, version @ (FIRST_VERSION | LATEST_VERSION)] => version,
            [MAGIC, version] => {
                return Err(format!(
                    "it has format version {version}, and this release reads versions {FIRST_VERSION} and {LATEST_VERSION}"
                ));
            }
            _ => {
                return Err(format!(
                    "it is not a replay, which starts with `{MAGIC} {FIRST_VERSION}`"
                ));
            }
        };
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
            let event = replay_line::event(&words[1..]).map_err(|problem| wrong(&problem))?;
            if version == FIRST_VERSION && needs_latest_version(&event) {
                return Err(wrong(&format!(
                    "version {version} lacks this event; start the file with `{MAGIC} {LATEST_VERSION}`"
                )));
            }
            replay.events.push((replay.ticks, event));
        }
        Err("it is cut short: its last line is not `TICK end`".to_owned())
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let events = self.events.iter().filter(|(tick, _)| *tick <= self.ticks);
        let version = if events.clone().any(|(_, event)| needs_latest_version(event)) {
            LATEST_VERSION
        } else {
            FIRST_VERSION
        };
        let lines = String::from_iter(events.map(|(tick, event)| format!("{tick} {event}\n")));
        files::write(
            path,
            format!("{MAGIC} {version}\n{lines}{} end\n", self.ticks).as_bytes(),
        )
    }

    pub fn events_of(&self, tick: u64) -> impl Iterator<Item = Event> {
        let later = &self.events[self.events.partition_point(|&(at, _)| at < tick)..];
        later
            .iter()
            .take_while(move |&&(at, _)| at == tick)
            .map(|(_, event)| event.clone())
    }
}

fn needs_latest_version(event: &Event) -> bool {
    match event {
        Event::Down(_) | Event::Up(_) | Event::Cursor(_) | Event::Motion(_) | Event::Wheel(_) => {
            false
        }
        Event::Text(_) | Event::Composition(_) | Event::Repeat(_) | Event::Pad(..) => true,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replay_is_saved_as_it_was_read_in_the_first_version_that_has_its_events() -> Result<()> {
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("saved");
        for (version, event) in [
            ("1", "down MouseLeft"),
            ("1.1", r##"text " #\"\\é""##),
            ("1.1", r#"composition """#),
            ("1.1", "repeat Backspace"),
            ("1.1", "pad 3 connect"),
            ("1.1", "pad 3 disconnect"),
            ("1.1", "pad 0 down South"),
            ("1.1", "pad 0 up Left"),
            ("1.1", "pad 0 axis RightY -0.33333334"),
        ] {
            let text = |version| format!("{MAGIC} {version}\n2 {event}\n5 end\n");
            Replay::parse(&text(LATEST_VERSION))
                .map_err(Error::other)?
                .save(&path)?;
            assert_eq!(std::fs::read_to_string(&path)?, text(version));
        }
        Ok(())
    }

    #[test]
    fn a_wrong_line_says_what_to_write() {
        for (version, event, advice) in [
            (
                "1",
                "down Up",
                "`Up` is no key or mouse button; write ArrowUp or PageUp",
            ),
            ("1", "down KeyW", "write W"),
            ("1", "up Ctrl", "write ControlLeft or ControlRight"),
            ("1", "down Return", "Space, Enter, Escape"),
            (
                "1",
                "pad 0 connect",
                "start the file with `pushgraph-replay 1.1`",
            ),
            ("1.1", "pad 0 down Cross", "write one of South, East"),
            ("1.1", "pad 0 axis X 1", "write LeftX or RightX"),
            ("1.1", "pad 0 axis LeftTrigger -1", "from 0 to 1"),
            ("1.1", "pad down South", "index"),
            ("1.1", "text hello", "double quotes"),
            ("1.1", "text \"hello", "double quotes"),
        ] {
            let parsed = Replay::parse(&format!("{MAGIC} {version}\n0 {event}\n1 end"));
            let problem = parsed.err().unwrap_or_default();
            assert!(
                problem.contains("line 2") && problem.contains(advice),
                "{problem}"
            );
        }
    }
}
