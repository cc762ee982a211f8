//! The `.golden.json` file beside a golden: the driver, the size, and a fingerprint of each pass's output.

use std::path::{Path, PathBuf};

use pushgraph::PassOutput;
use serde_json::{Value, json};

use super::fingerprint::Fingerprint;
use crate::error::{Error, Result};
use crate::files;

const VERSION: u64 = 1;

pub(super) struct GoldenRecord {
    driver: String,
    size: [u32; 2],
    outputs: Vec<Fingerprint>,
}

fn path_beside(golden: &Path) -> PathBuf {
    golden.with_extension("golden.json")
}

impl GoldenRecord {
    pub fn new(driver: &str, size: [u32; 2], outputs: &[PassOutput]) -> Self {
        Self {
            driver: driver.to_owned(),
            size,
            outputs: outputs.iter().map(Fingerprint::of).collect(),
        }
    }

    /// Reads the file beside `golden`. Returns `None` if there is none, since a golden may be a bare PNG.
    pub fn read_beside(golden: &Path) -> Result<Option<Self>> {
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

    /// Writes one line for each output, so that a diff shows which passes changed.
    pub fn save(&self, golden: &Path) -> Result<()> {
        let outputs: Vec<String> = self
            .outputs
            .iter()
            .map(|output| format!("\n  {}", output.to_json()))
            .collect();
        let driver = json!(self.driver);
        let size = json!(self.size);
        let outputs = outputs.join(",");
        let text = format!(
            "{{\"format\": \"pushgraph-golden\", \"version\": {VERSION}, \"driver\": {driver}, \"size\": {size}, \"outputs\": [{outputs}\n]}}\n"
        );
        files::write(&path_beside(golden), text.as_bytes())
    }

    pub fn matches(&self, current: &Self) -> bool {
        self.size == current.size && self.first_change(current).is_none()
    }

    /// Lines for a failure's message, on what differs between this stored record and the `current` run.
    pub fn differences(&self, current: &Self) -> Vec<String> {
        let driver = (self.driver != current.driver).then(|| {
            format!(
                "the golden is from another driver: {}; this run is on {}",
                self.driver, current.driver
            )
        });
        self.first_change(current)
            .filter(|_| self.size == current.size)
            .into_iter()
            .chain(driver)
            .collect()
    }

    /// Describes the first output that changed, appeared or disappeared. Outputs are paired by pass and
    /// image name, in order, so that an added or removed pass does not shift the others.
    fn first_change(&self, current: &Self) -> Option<String> {
        let mut stored: Vec<&Fingerprint> = self.outputs.iter().collect();
        for (index, output) in current.outputs.iter().enumerate() {
            let same_output =
                |a: &Fingerprint, b: &Fingerprint| a.pass == b.pass && a.image == b.image;
            if let Some(gone) = stored.first().filter(|first| {
                !current.outputs[index..]
                    .iter()
                    .any(|later| same_output(later, first))
            }) {
                return Some(format!(
                    "the first change is that pass {:?} no longer writes {:?}",
                    gone.pass, gone.image
                ));
            }
            match stored
                .iter()
                .position(|old| same_output(old, output))
                .map(|at| stored.remove(at))
            {
                Some(old) if !old.has_changed(output) => {}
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
        stored.first().map(|gone| {
            format!(
                "the first change is that pass {:?} no longer writes {:?}",
                gone.pass, gone.image
            )
        })
    }
}
