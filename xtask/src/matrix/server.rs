//! A display server that lives as long as a row needs it.

use std::fs::File;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

const START_LIMIT: Duration = Duration::from_secs(60);

/// A process that is killed when this is dropped.
pub struct Server(Child);

impl Server {
    /// Starts `command` with its stderr in `log`, and waits until `is_ready` says so.
    pub fn start(command: &mut Command, log: &Path, is_ready: impl Fn() -> bool) -> Result<Self> {
        let child = command
            .stdin(Stdio::null())
            .stderr(File::create(log)?)
            .spawn();
        let mut server = Self(child.context("cannot start the display server")?);
        let start = Instant::now();
        while !is_ready() {
            ensure!(
                server.0.try_wait()?.is_none() && start.elapsed() < START_LIMIT,
                "the display server has not started; see {}",
                log.display()
            );
            thread::sleep(Duration::from_millis(20));
        }
        Ok(server)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}
