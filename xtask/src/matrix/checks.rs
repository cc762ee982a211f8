//! Runs the checks of one row, keeps their logs, and counts the results.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, ensure};

use crate::process::root;

/// A check that takes longer than this is taken to hang.
const TIME_LIMIT: Duration = Duration::from_secs(900);

/// A failure that is the driver's fault. `docs/platforms.md` has the evidence for each.
pub struct KnownFault {
    /// Part of the name of the check that fails.
    pub check: &'static str,
    /// Part of the failure's log. Any other failure of that check still fails the row.
    pub symptom: &'static str,
}

/// A process that has ended.
pub struct Ended {
    pub status: ExitStatus,
    /// Both stdout and stderr.
    pub output: String,
}

impl Ended {
    pub fn require_success(&self) -> Result<()> {
        ensure!(self.status.success(), "{}", self.status);
        Ok(())
    }
}

/// The results of one row so far.
pub struct Checks {
    /// What the row has run on, for the table.
    pub platform: String,
    pub failures: Vec<String>,
    folder: PathBuf,
    known_faults: &'static [KnownFault],
    passed: usize,
    excused: usize,
    is_set_up: bool,
}

impl Checks {
    /// Empties the row's folder in `target/matrix`.
    pub fn new(row: &str, known_faults: &'static [KnownFault]) -> Result<Self> {
        let folder = root().join("target").join("matrix").join(row);
        _ = fs::remove_dir_all(&folder);
        fs::create_dir_all(&folder)?;
        Ok(Self {
            platform: String::new(),
            failures: Vec::new(),
            folder,
            known_faults,
            passed: 0,
            excused: 0,
            is_set_up: true,
        })
    }

    /// The row's folder, for logs and pictures.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Runs `command` as one check, which passes if `judge` accepts how the command has ended.
    ///
    /// The output is saved as a `.log` file, and the command of a failure as a `.sh` file.
    pub fn check(
        &mut self,
        name: &str,
        command: &mut Command,
        judge: impl FnOnce(&Ended) -> Result<()>,
    ) {
        let file_name = name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        let log = self.folder.join(file_name).with_extension("log");
        let Err(error) = run_logged(command, &log).and_then(|ended| judge(&ended)) else {
            println!("ok       {name}");
            self.passed += 1;
            return;
        };
        let evidence = format!("{error:#}\n{}", read_log(&log));
        let explains =
            |fault: &KnownFault| name.contains(fault.check) && evidence.contains(fault.symptom);
        if self.known_faults.iter().any(explains) {
            println!("known    {name}: {error:#}");
            self.excused += 1;
        } else {
            println!("FAILED   {name}: {error:#}");
            _ = fs::write(log.with_extension("sh"), format!("{command:?}\n"));
            self.failures
                .push(format!("{name}: {error:#}; see {}", log.display()));
        }
    }

    pub fn fail_to_set_up(&mut self, error: &Error) {
        self.is_set_up = false;
        self.failures.push(format!("cannot be set up: {error:#}"));
    }

    pub fn counts(&self) -> String {
        let total = self.passed + self.excused + self.failures.len() - usize::from(!self.is_set_up);
        let passed = format!("{} of {total}", self.passed);
        match self.excused {
            0 => passed,
            excused => format!("{passed}, and {excused} by known faults"),
        }
    }

    pub fn verdict(&self) -> &'static str {
        if !self.is_set_up {
            "NOT SET UP"
        } else if self.failures.is_empty() {
            "ok"
        } else {
            "FAILED"
        }
    }
}

fn run_logged(command: &mut Command, log: &Path) -> Result<Ended> {
    let file = File::create(log)?;
    let mut child = command
        .stdin(Stdio::null())
        .stdout(file.try_clone()?)
        .stderr(file)
        .spawn()
        .context("cannot start the program")?;
    let start = Instant::now();
    loop {
        if let Some(status) = child.try_wait()? {
            let output = read_log(log);
            return Ok(Ended { status, output });
        }
        if start.elapsed() > TIME_LIMIT {
            child.kill()?;
        }
        thread::sleep(Duration::from_millis(10));
    }
}

fn read_log(log: &Path) -> String {
    String::from_utf8_lossy(&fs::read(log).unwrap_or_default()).into_owned()
}
