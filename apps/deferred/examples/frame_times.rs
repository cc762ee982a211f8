//! Runs the deferred sample with `--headless`, and prints how long its start and its frames take on
//! the CPU. A frame lasts from one update to the next, so the last frame is not counted.

use std::time::{Duration, Instant};

use clap::Parser;
use pushgraph_deferred::{Settings, Viewer};
use pushgraph_engine::pushgraph::{Frame, Image};
use pushgraph_engine::{App, Options, Result, Tick};

#[derive(Parser)]
struct Arguments {
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    options: Options,
}

struct TimedViewer {
    viewer: Viewer,
    started: Instant,
    /// When each update began, counted from `started`.
    updates: Vec<Duration>,
}

impl App for TimedViewer {
    fn update(&mut self, tick: &mut Tick<'_>) -> Result<()> {
        self.updates.push(self.started.elapsed());
        self.viewer.update(tick)
    }

    fn render<'a>(&'a self, frame: &mut Frame<'a>, screen: Image) {
        self.viewer.render(frame, screen);
    }
}

impl Drop for TimedViewer {
    fn drop(&mut self) {
        let [before_first, after_first, ..] = self.updates[..] else {
            return eprintln!("no frame was timed; pass --headless --frames 100");
        };
        let mut frames = Vec::from_iter(self.updates.windows(2).map(|pair| pair[1] - pair[0]));
        frames.sort();
        let times = [
            ("start", before_first),
            ("first frame", after_first - before_first),
            ("worst frame", frames[frames.len() - 1]),
            ("median frame", frames[frames.len() / 2]),
        ];
        for (name, time) in times {
            println!("{name}: {:.2} ms", time.as_secs_f64() * 1000.0);
        }
    }
}

fn main() -> std::process::ExitCode {
    let started = Instant::now();
    let Arguments { settings, options } = Arguments::parse();
    let size = options.size();
    pushgraph_engine::run_with("frame times", options, |gpu| {
        Ok(TimedViewer {
            viewer: Viewer::new(gpu, settings, size)?,
            started,
            updates: Vec::new(),
        })
    })
}
