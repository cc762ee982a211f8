//! Resolves includes and imports for every compiler, and records what a compilation depends on.
//!
//! A source is known by its index. A file that is reached by several paths has one index, so that
//! `#pragma once` and Slang's modules do not depend on how a path is spelled.
#![forbid(unsafe_code)]

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::request::MainSource;
use super::source::ShaderSource;
use super::{Files, baked, paths, text, tokens};
use crate::error::{Result, ensure};
use crate::store;

/// The index of the main source.
pub(super) const MAIN: usize = 0;
/// The most distinct includes of one shader.
const MAX_INCLUDES: usize = 4096;

pub(super) struct Includes<'i> {
    main: MainSource<'i>,
    files: &'i mut Files,
    sources: Vec<KnownSource>,
    absent_paths: Vec<PathBuf>,
}

struct KnownSource {
    /// The name in messages: a text's name, or the first path by which a file was reached.
    name: String,
    origin: SourceOrigin,
    /// Every path by which an include reached the file.
    included_as: Vec<PathBuf>,
    /// The text, once it has been read.
    text: Option<Arc<str>>,
}

enum SourceOrigin {
    File {
        path: PathBuf,
        real: PathBuf,
    },
    /// An include that was given as text.
    Given,
    /// A main source that was given as a string.
    MainString,
    Missing,
}

/// What the result of a compilation depends on.
pub(super) struct SourceDependencies {
    /// The hash of each source that was read, as `Baked::files` stores it.
    pub hashes: BTreeMap<String, u64>,
    /// The paths at which an include was looked for and not found, in the same form.
    pub absent_paths: Vec<String>,
}

impl<'i> Includes<'i> {
    pub fn new(main: MainSource<'i>, files: &'i mut Files) -> Self {
        let origin = match &main.shader.source {
            ShaderSource::File(path) => SourceOrigin::File {
                path: path.clone(),
                real: paths::real(path),
            },
            _ => SourceOrigin::MainString,
        };
        let source = KnownSource {
            name: main.path.display().to_string(),
            origin,
            included_as: Vec::new(),
            text: Some(main.text.into()),
        };
        Self {
            main,
            files,
            sources: vec![source],
            absent_paths: Vec::new(),
        }
    }

    /// The number of sources that have an index so far.
    pub fn count(&self) -> usize {
        self.sources.len()
    }

    pub fn name(&self, source: usize) -> &str {
        &self.sources[source].name
    }

    #[cfg(any(feature = "dxc", feature = "glsl", feature = "slang"))]
    pub fn is_file(&self, source: usize) -> bool {
        matches!(self.sources[source].origin, SourceOrigin::File { .. })
    }

    /// Looks for the include `name` of the source `includer`: among those given as text, beside the
    /// includer, beside the main file, and in the include folders, in that order. An include that
    /// is not found gets an index too, and has no text.
    pub fn resolve(&mut self, name: &str, includer: usize) -> usize {
        let name = name.replace('\\', "/");
        let shader = self.main.shader;
        let includer = &self.sources[includer];
        let (includer_path, linked_path) = match &includer.origin {
            SourceOrigin::File { path, real } => {
                (path.clone(), path.is_symlink().then(|| real.clone()))
            }
            _ => (PathBuf::from(&includer.name), None),
        };
        let folder = includer_path.parent();
        let spellings = [Some(PathBuf::from(&name)), folder.map(|it| it.join(&name))];
        let is_meant = |key: &&String| {
            let key = paths::normalized(Path::new(key));
            (spellings.iter().flatten()).any(|spelling| paths::normalized(spelling) == key)
        };
        if let Some(key) = shader.includes.keys().find(is_meant) {
            return self.add(key, SourceOrigin::Given);
        }
        let folders = folder
            .into_iter()
            .chain(self.main.path.parent())
            .chain(shader.include_dirs.iter().map(PathBuf::as_path))
            .chain(linked_path.as_deref().and_then(Path::parent));
        for path in folders.map(|folder| folder.join(&name)) {
            // After a symbolic link, `..` is the parent of the link's target. Windows takes the
            // parent of the link instead, so that file is tried second.
            let mut candidates = vec![paths::shortened(&path), paths::normalized(&path)];
            candidates.dedup();
            for candidate in candidates {
                if let Some(found) = paths::find_ignoring_case(&candidate) {
                    return self.add_file(found);
                }
                self.files.note(&candidate);
                self.absent_paths.push(candidate);
            }
        }
        self.add(&name, SourceOrigin::Missing)
    }

    /// Returns the index of a file that exists.
    pub fn add_file(&mut self, path: PathBuf) -> usize {
        self.files.note(&path);
        let origin = SourceOrigin::File {
            real: paths::real(&path),
            path: path.clone(),
        };
        let source = self.add(&path.display().to_string(), origin);
        let included_as = &mut self.sources[source].included_as;
        if !included_as.contains(&path) {
            included_as.push(path);
        }
        source
    }

    fn add(&mut self, name: &str, origin: SourceOrigin) -> usize {
        use SourceOrigin as O;
        let is_same = |known: &KnownSource| match (&known.origin, &origin) {
            (O::File { real: a, .. }, O::File { real: b, .. }) => a == b,
            (O::Given, O::Given) | (O::Missing, O::Missing) => known.name == name,
            _ => false,
        };
        self.sources.iter().position(is_same).unwrap_or_else(|| {
            self.sources.push(KnownSource {
                name: name.to_owned(),
                origin,
                included_as: Vec::new(),
                text: None,
            });
            self.sources.len() - 1
        })
    }

    /// The text of a source, which is read once. `None` for an include that was not found.
    pub fn text(&mut self, source: usize) -> Result<Option<Arc<str>>> {
        ensure!(
            self.count() <= MAX_INCLUDES + 1,
            Limit,
            "{} passes the limit of {MAX_INCLUDES} includes",
            self.main.shader
        );
        let known = &mut self.sources[source];
        if known.text.is_none() {
            known.text = match &known.origin {
                SourceOrigin::File { path, .. } => Some(text::decode(&text::read(path)?).into()),
                SourceOrigin::Given => {
                    let given = &self.main.shader.includes[&known.name];
                    Some(text::decode(given.as_bytes()).into())
                }
                SourceOrigin::MainString | SourceOrigin::Missing => None,
            };
        }
        Ok(known.text.clone())
    }

    pub fn into_dependencies(self) -> SourceDependencies {
        let relative = |path: &PathBuf| paths::relative(path, self.main.path);
        let mut hashes = BTreeMap::new();
        for known in &self.sources {
            let Some(text) = &known.text else {
                continue;
            };
            let keys = match &known.origin {
                SourceOrigin::File { path, .. } => {
                    let all = [path].into_iter().chain(&known.included_as);
                    all.map(relative).collect()
                }
                SourceOrigin::Given => vec![baked::text_key(&known.name)],
                SourceOrigin::MainString | SourceOrigin::Missing => Vec::new(),
            };
            let hash = store::hash(text.as_bytes());
            hashes.extend(keys.into_iter().map(|key| (key, hash)));
        }
        SourceDependencies {
            hashes,
            absent_paths: self.absent_paths.iter().map(relative).collect(),
        }
    }
}

/// The name in an `#include` directive, between quotes or angle brackets.
pub(super) fn included_name(line: &str) -> Option<&str> {
    let (_, operands) = tokens::directive(line).filter(|&(name, _)| name == "include")?;
    Some(operands.strip_prefix(['"', '<'])?.split_once(['"', '>'])?.0)
}
