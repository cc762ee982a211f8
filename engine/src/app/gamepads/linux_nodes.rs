//! Finds the event devices that have appeared since the last search. It needs no udev.

use std::collections::HashMap;
use std::os::unix::fs::DirEntryExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

/// A gamepad that cannot be opened in this many searches gets a warning. The first may fail anyway,
/// because udev grants access some time after the node appears.
const FAILURES_BEFORE_WARNING: u32 = 4;
/// The code of `BTN_GAMEPAD`.
const GAMEPAD_KEY: u32 = 0x130;

#[derive(Clone, Copy)]
enum NodeState {
    /// The device was opened, whether or not it is a gamepad.
    Examined,
    Failed(u32),
}

pub(super) struct NodeScanner {
    nodes: PathBuf,
    /// The folder in which sysfs describes each node.
    descriptions: PathBuf,
    /// A device that takes the path of another has a new inode number.
    known: HashMap<(PathBuf, u64), NodeState>,
}

impl NodeScanner {
    pub fn new(nodes: impl Into<PathBuf>, descriptions: impl Into<PathBuf>) -> Self {
        Self {
            nodes: nodes.into(),
            descriptions: descriptions.into(),
            known: HashMap::new(),
        }
    }

    /// Calls `open` for each node that it has not yet succeeded for, and returns what it found.
    pub fn scan<T>(&mut self, open: impl Fn(&Path) -> io::Result<Option<T>>) -> Vec<T> {
        let entries = fs::read_dir(&self.nodes).into_iter().flatten().flatten();
        let entries =
            entries.filter(|entry| entry.file_name().to_string_lossy().starts_with("event"));
        let mut nodes = Vec::from_iter(entries.map(|entry| (entry.path(), entry.ino())));
        // `event9` is older than `event10`.
        nodes.sort_by_key(|(path, _)| (path.as_os_str().len(), path.clone()));
        self.known.retain(|node, _| nodes.contains(node));
        let mut found = Vec::new();
        for node in nodes {
            let known = self.known.get(&node).copied();
            let NodeState::Failed(failures) = known.unwrap_or(NodeState::Failed(0)) else {
                continue;
            };
            let state = match open(&node.0) {
                Ok(device) => {
                    found.extend(device);
                    NodeState::Examined
                }
                Err(cause) => {
                    let failures = failures.saturating_add(1);
                    if failures == FAILURES_BEFORE_WARNING && self.is_gamepad(&node.0) {
                        let path = node.0.display();
                        let warning = format_args!(
                            "the gamepad {path} is ignored: {cause}; a udev rule or the group `input` gives access"
                        );
                        pushgraph::give_warning(module_path!(), warning);
                    }
                    NodeState::Failed(failures)
                }
            };
            self.known.insert(node, state);
        }
        found
    }

    /// Asks sysfs, which lists a device's keys as a mask in hexadecimal words, the highest first.
    fn is_gamepad(&self, node: &Path) -> bool {
        let description = self.descriptions.join(node.file_name().unwrap_or_default());
        let mask =
            fs::read_to_string(description.join("device/capabilities/key")).unwrap_or_default();
        let word = mask
            .split_whitespace()
            .nth_back((GAMEPAD_KEY / usize::BITS) as usize);
        let word = word.and_then(|word| usize::from_str_radix(word, 16).ok());
        word.is_some_and(|word| word >> (GAMEPAD_KEY % usize::BITS) & 1 == 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Stands for opening a device, where a plain file says what the device is.
    fn open(path: &Path) -> io::Result<Option<String>> {
        match fs::read_to_string(path)? {
            kind if kind == "locked" => Err(io::ErrorKind::PermissionDenied.into()),
            kind => Ok(kind.starts_with("pad").then_some(kind)),
        }
    }

    #[test]
    fn each_gamepad_is_found_once_when_it_is_plugged_in_or_unlocked() -> io::Result<()> {
        let folder = tempfile::tempdir()?;
        let nodes = folder.path().join("input");
        let write = |name: &str, kind: &str| fs::write(nodes.join(name), kind);
        let mut scanner = NodeScanner::new(&nodes, folder.path());
        assert!(scanner.scan(open).is_empty());
        fs::create_dir(&nodes)?;
        write("event10", "pad b")?;
        write("event9", "pad a")?;
        write("event0", "keyboard")?;
        write("event11", "locked")?;
        write("js0", "pad a")?;
        assert_eq!(scanner.scan(open), ["pad a", "pad b"]);
        assert!(scanner.scan(open).is_empty());
        write("event11", "pad c")?;
        write("replugged", "pad d")?;
        fs::rename(nodes.join("replugged"), nodes.join("event9"))?;
        assert_eq!(scanner.scan(open), ["pad d", "pad c"]);
        Ok(())
    }

    #[test]
    #[cfg(target_pointer_width = "64")]
    fn sysfs_tells_a_gamepad_from_a_mouse() -> io::Result<()> {
        let folder = tempfile::tempdir()?;
        let scanner = NodeScanner::new(folder.path(), folder.path());
        let capabilities = folder.path().join("event3/device/capabilities");
        fs::create_dir_all(&capabilities)?;
        for (mask, is_gamepad) in [
            ("7cdb000000000000 0 0 0 0\n", true),
            ("1f0000 0 0 0 0\n", false),
        ] {
            fs::write(capabilities.join("key"), mask)?;
            assert_eq!(scanner.is_gamepad(Path::new("event3")), is_gamepad);
        }
        Ok(())
    }
}
