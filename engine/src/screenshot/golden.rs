//! What is kept beside a golden: its driver, its size, and a fingerprint of each pass's output.

use std::path::{Path, PathBuf};

use pushgraph::PassOutput;
use serde_json::{Value, json};

use super::fingerprint::Fingerprint;
use crate::error::{Error, Result};
use crate::files;

const VERSION: u64 = 1;

pub(super) struct Record {
    driver: String,
    size: [u32; 2],
    outputs: Vec<Fingerprint>,
}

fn path_beside(golden: &Path) -> PathBuf {
    golden.with_extension("golden.json")
}

impl Record {
    pub fn new(driver: &str, size: [u32; 2], outputs: &[PassOutput]) -> Self {
        Self {
            driver: driver.to_owned(),
            size,
            outputs: outputs.iter().map(Fingerprint::of).collect(),
        }
    }

    /// A golden may be a bare PNG.
    pub fn beside(golden: &Path) -> Result<Option<Self>> {
        let path = path_beside(golden);
        if !path.exists() {
            return Ok(None);
        }
        let json: Value =
            serde_json::from_str(&files::text(&files::read(&path)?)).unwrap_or_default();
        if let Some(version) = json["version"]
            .as_u64()
            .filter(|&version| version != VERSION)
        {
            return Err(Error::file(
                &path,
                format_args!(
                    "it has format version {version}, and this release reads version {VERSION}"
                ),
            ));
        }
        Self::from_json(&json)
            .map(Some)
            .ok_or_else(|| Error::file(&path, "it is cut short or damaged; bless its golden again"))
    }

    fn from_json(json: &Value) -> Option<Self> {
        Some(Self {
            driver: json["driver"].as_str()?.to_owned(),
            size: serde_json::from_value(json["size"].clone()).ok()?,
            outputs: json["outputs"]
                .as_array()?
                .iter()
                .map(Fingerprint::from_json)
                .collect::<Option<_>>()?,
        })
    }

    /// A line for each output, so that a diff shows which passes changed.
    pub fn save(&self, golden: &Path) -> Result<()> {
        let outputs: Vec<String> = self
            .outputs
            .iter()
            .map(|output| format!("\n  {}", output.to_json()))
            .collect();
        let (driver, size, outputs) = (json!(self.driver), json!(self.size), outputs.join(","));
        let text = format!(
            "{{\"format\": \"pushgraph-golden\", \"version\": {VERSION}, \"driver\": {driver}, \"size\": {size}, \"outputs\": [{outputs}\n]}}\n"
        );
        files::write(&path_beside(golden), text.as_bytes())
    }

    pub fn agrees(&self, now: &Self) -> bool {
        self.size == now.size && self.first_change(now).is_none()
    }

    /// What may explain why the run `now` gives another picture.
    pub fn differences(&self, now: &Self) -> Vec<String> {
        let driver = (self.driver != now.driver).then(|| {
            format!(
                "the golden is from another driver: {}; this run is on {}",
                self.driver, now.driver
            )
        });
        self.first_change(now)
            .filter(|_| self.size == now.size)
            .into_iter()
            .chain(driver)
            .collect()
    }

    /// Outputs are paired by name and count, so that a pass that came or went does not hide the rest.
    fn first_change(&self, now: &Self) -> Option<String> {
        let mut kept: Vec<&Fingerprint> = self.outputs.iter().collect();
        for (index, output) in now.outputs.iter().enumerate() {
            let is_named = |other: &Fingerprint, as_one: &Fingerprint| {
                (&other.pass, &other.image) == (&as_one.pass, &as_one.image)
            };
            if let Some(gone) = kept.first().filter(|first| {
                !now.outputs[index..]
                    .iter()
                    .any(|later| is_named(later, first))
            }) {
                return Some(format!(
                    "the first change is that pass {:?} no longer writes {:?}",
                    gone.pass, gone.image
                ));
            }
            match kept
                .iter()
                .position(|old| is_named(old, output))
                .map(|at| kept.remove(at))
            {
                Some(old) if !old.has_moved(output) => {}
                Some(_) => {
                    return Some(format!(
                        "the first pass whose output moved is {:?}, in {:?}",
                        output.pass, output.image
                    ));
                }
                None => {
                    return Some(format!(
                        "the first change is that pass {:?} now writes {:?}",
                        output.pass, output.image
                    ));
                }
            }
        }
        kept.first().map(|gone| {
            format!(
                "the first change is that pass {:?} no longer writes {:?}",
                gone.pass, gone.image
            )
        })
    }
}
