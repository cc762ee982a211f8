//! Compiles one entry point of HLSL, with its includes and through the cache.
#![forbid(unsafe_code)]

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use super::baked::{Baked, DXC_FLAGS, Variant};
use super::source::{LANGUAGE_VERSION, SMALL_TYPES};
use super::{Files, Shader, cycle, dxc, text};
use crate::describe::Stage;
use crate::error::{Error, Result, bail, ensure, error};
use crate::store;

/// Of different files. DXC itself stops them from nesting deeper than 200.
const MAX_INCLUDES: usize = 4096;
/// In the cache, the hash of a file that must not exist.
const ABSENT: u64 = 0;

pub(super) struct Job<'j> {
    pub shader: &'j Shader,
    pub path: &'j Path,
    pub text: &'j str,
    pub entry: &'j str,
    pub stage: Stage,
}

impl Job<'_> {
    /// A cache file that is damaged, or cannot be written, is only a miss.
    pub fn run_cached(&self, cache: Option<&Path>, files: &mut Files) -> Result<Baked> {
        let Some(cache) = cache else {
            return self.run(files);
        };
        let Shader {
            defines,
            include_dirs,
            includes,
            ..
        } = self.shader;
        let place = std::path::absolute(self.path).unwrap_or_default();
        let key = (
            place,
            self.text,
            self.entry,
            self.stage,
            defines,
            include_dirs,
            includes,
            DXC_FLAGS,
            dxc::version()?,
        );
        let file = cache.join(format!(
            "{:016x}.baked",
            store::hash(format!("{key:?}").as_bytes())
        ));
        if let Ok(baked) = Baked::read(&file) {
            baked
                .paths(self.path)
                .for_each(|(path, _)| files.note(&path));
            let is_as_it_was = |(path, hash): (PathBuf, u64)| path.is_file() == (hash != ABSENT);
            if baked.variants.len() == 1
                && baked.paths(self.path).all(is_as_it_was)
                && baked.is_current(self.path)
            {
                return Ok(baked);
            }
        }
        let (mut baked, passed_over) = self.compile(files)?;
        // A file that appears in one of these places hides the include that was found after it.
        baked.files.extend(
            passed_over
                .iter()
                .map(|path| (relative(path, self.path), ABSENT)),
        );
        if let Err(error) = store::write(&file, &baked.encode()) {
            log::warn!("{error}");
        }
        Ok(baked)
    }

    pub fn run(&self, files: &mut Files) -> Result<Baked> {
        self.compile(files).map(|(baked, _)| baked)
    }

    /// Also gives the places where an include was looked for in vain.
    fn compile(&self, files: &mut Files) -> Result<(Baked, Vec<PathBuf>)> {
        let Shader { defines, .. } = self.shader;
        let mut words = defines
            .iter()
            .flat_map(|(name, value)| [name.as_str(), value])
            .chain([self.entry]);
        ensure!(
            words.all(|word| !word.contains('\0')),
            Invalid,
            "{}: a define or entry has a NUL",
            self.shader
        );
        let mut includes = Includes {
            job: self,
            files,
            hashes: BTreeMap::new(),
            names: Vec::new(),
            passed_over: Vec::new(),
            error: None,
        };
        if let Some(name) = self.path.file_name().filter(|_| self.path.is_file()) {
            includes.hashes.insert(
                name.to_string_lossy().into_owned(),
                store::hash(self.text.as_bytes()),
            );
        }
        let source = includes.prepare(
            self.text,
            &self.path.display().to_string(),
            self.path.parent(),
        );
        let profile = format!("{}_6_6", self.stage.profile());
        let outcome = dxc::compile(
            &source,
            self.entry,
            &profile,
            &arguments(defines)?,
            defines,
            &mut |name| includes.load(name),
        )?;
        let spirv = outcome.map_err(|log| {
            let log = includes.with_real_names(log.trim_end());
            let failure = || {
                error!(
                    Shader,
                    "{} does not compile, as {}:{}\n{log}", self.shader, self.entry, self.stage
                )
            };
            includes.error.take().unwrap_or_else(failure)
        })?;
        let variant = Variant {
            entry: self.entry.to_owned(),
            stage: self.stage,
            defines: defines.clone(),
            spirv,
        };
        let baked = Baked {
            flags: DXC_FLAGS.join(" "),
            files: includes.hashes,
            variants: vec![variant],
        };
        Ok((baked, includes.passed_over))
    }
}

/// A define whose name starts with `-` is an option, so that it tells baked variants apart too.
fn arguments(defines: &BTreeMap<String, String>) -> Result<Vec<&str>> {
    let mut arguments = DXC_FLAGS.to_vec();
    for (name, value) in defines.iter().filter(|(name, _)| name.starts_with('-')) {
        match name.as_str() {
            LANGUAGE_VERSION => arguments.extend([name.as_str(), value]),
            SMALL_TYPES => arguments.push(name),
            _ => bail!(
                Invalid,
                "{name} is no option; there are {LANGUAGE_VERSION}=YEAR and {SMALL_TYPES}"
            ),
        }
    }
    Ok(arguments)
}

/// Resolves includes here, and shows DXC only plain made-up names. So backslashes, accents and the
/// case of letters work the same on every system, and a file reached by two paths is one file.
struct Includes<'i> {
    job: &'i Job<'i>,
    files: &'i mut Files,
    hashes: BTreeMap<String, u64>,
    /// What each made-up name stands for.
    names: Vec<Include>,
    passed_over: Vec<PathBuf>,
    error: Option<Error>,
}

#[derive(PartialEq)]
enum Include {
    File(PathBuf),
    Text(String),
    Missing(String),
}

fn made_up(index: usize) -> String {
    format!("pushgraph_include_{index}_")
}

impl Includes<'_> {
    /// Replaces the name in each `#include`, and makes DXC's messages name the real file.
    fn prepare(&mut self, text: &str, name: &str, folder: Option<&Path>) -> String {
        let mut prepared = format!(
            "#line 1 \"{}\"\n",
            name.replace('\\', "/").replace(['"', '\n', '\0'], "_")
        );
        for line in text.lines() {
            match included_name(line) {
                Some(included) => {
                    let include = self.resolve(&included.replace('\\', "/"), folder);
                    let index = self
                        .names
                        .iter()
                        .position(|known| *known == include)
                        .unwrap_or_else(|| {
                            self.names.push(include);
                            self.names.len() - 1
                        });
                    prepared += &line
                        .replacen(&format!("<{included}>"), &format!("\"{included}\""), 1)
                        .replacen(
                            &format!("\"{included}\""),
                            &format!("\"{}\"", made_up(index)),
                            1,
                        );
                }
                None => prepared += line,
            }
            prepared.push('\n');
        }
        prepared
    }

    fn resolve(&mut self, name: &str, folder: Option<&Path>) -> Include {
        let Shader {
            includes,
            include_dirs,
            ..
        } = self.job.shader;
        let given = includes
            .keys()
            .find(|key| *key == name || folder.is_some_and(|it| normal(&it.join(name)) == **key));
        if let Some(key) = given {
            return Include::Text(key.clone());
        }
        let folders = folder
            .into_iter()
            .chain(self.job.path.parent())
            .chain(include_dirs.iter().map(PathBuf::as_path));
        for path in folders.map(|folder| normal(&folder.join(name))) {
            let found = on_disk(&path);
            self.files.note(found.as_ref().unwrap_or(&path));
            if let Some(found) = found {
                return Include::File(found);
            }
            self.passed_over.push(path);
        }
        Include::Missing(name.to_owned())
    }

    fn load(&mut self, asked: &str) -> Option<String> {
        if self.names.len() > MAX_INCLUDES {
            self.error = Some(error!(
                Limit,
                "{} passes the limit of {MAX_INCLUDES} includes", self.job.shader
            ));
            return None;
        }
        let index = asked
            .rsplit('_')
            .nth(1)
            .and_then(|index| index.parse::<usize>().ok());
        let include = match index.and_then(|index| {
            self.names
                .get(index)
                .filter(|_| asked.ends_with(&made_up(index)))
        }) {
            Some(Include::File(path)) => Include::File(path.clone()),
            Some(Include::Text(name)) => Include::Text(name.clone()),
            Some(Include::Missing(_)) => return None,
            // A macro gave the name.
            None => self.resolve(asked.trim_start_matches("./"), None),
        };
        match include {
            Include::File(path) => {
                let text = text::decode(
                    &text::read(&path)
                        .map_err(|error| self.error = Some(error))
                        .ok()?,
                );
                self.hashes
                    .insert(relative(&path, self.job.path), store::hash(text.as_bytes()));
                let name = path.display().to_string();
                Some(cycle::guarded(
                    &self.prepare(&text, &name, path.parent()),
                    &name,
                ))
            }
            Include::Text(name) => {
                let text = text::decode(self.job.shader.includes[&name].as_bytes());
                self.hashes
                    .insert(super::baked::text_key(&name), store::hash(text.as_bytes()));
                Some(cycle::guarded(
                    &self.prepare(&text, &name, Path::new(&name).parent()),
                    &name,
                ))
            }
            Include::Missing(_) => None,
        }
    }

    /// Also drops repeated lines, of which a cycle of includes gives hundreds.
    fn with_real_names(&self, log: &str) -> String {
        let mut lines: Vec<&str> = Vec::new();
        for line in log.lines() {
            if !(line.starts_with("In file included from") && lines.contains(&line)) {
                lines.push(line);
            }
        }
        self.names.iter().enumerate().fold(
            lines.join("\n"),
            |log, (index, include)| match include {
                Include::File(path) => log.replace(&made_up(index), &path.display().to_string()),
                Include::Text(name) | Include::Missing(name) => log.replace(&made_up(index), name),
            },
        )
    }
}

fn included_name(line: &str) -> Option<&str> {
    let rest = line
        .trim_start()
        .strip_prefix('#')?
        .trim_start()
        .strip_prefix("include")?
        .trim_start();
    Some(rest.strip_prefix(['"', '<'])?.split_once(['"', '>'])?.0)
}

/// Without `.`, and without `..` after a name.
fn normal(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if normal.file_name().is_some() => _ = normal.pop(),
            _ => normal.push(component),
        }
    }
    normal
}

/// The file at `path`, or one that differs only in case, as Windows would find it.
fn on_disk(path: &Path) -> Option<PathBuf> {
    fn find(path: &Path) -> Option<PathBuf> {
        if path.as_os_str().is_empty() || path.exists() {
            return Some(path.to_owned());
        }
        let (folder, name) = (find(path.parent()?)?, path.file_name()?);
        let entries = Path::new(".").join(&folder).read_dir().ok()?.flatten();
        entries
            .map(|entry| entry.file_name())
            .find(|own| own.eq_ignore_ascii_case(name))
            .map(|own| folder.join(own))
    }
    find(path).filter(|path| path.is_file())
}

/// The path of `file` from the folder of `source`, with forward slashes.
fn relative(file: &Path, source: &Path) -> String {
    let [file, source] =
        [file, source].map(|path| normal(&std::path::absolute(path).unwrap_or_default()));
    let folder = source.parent().unwrap_or(&source);
    let shared = file
        .components()
        .zip(folder.components())
        .take_while(|(a, b)| a == b)
        .count();
    let up = folder.components().skip(shared).map(|_| "..".into());
    let down = file
        .components()
        .skip(shared)
        .map(|part| part.as_os_str().to_string_lossy());
    up.chain(down).collect::<Vec<_>>().join("/")
}
