//! Compiles one entry point of HLSL: resolves its includes, and uses the SPIR-V cache.
#![forbid(unsafe_code)]

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use super::baked::{Baked, BakedVariant, DXC_FLAGS};
use super::source::{DIRECT3D, ENABLE_16BIT_TYPES, LANGUAGE_VERSION};
use super::{Files, Shader, cycle, dxc, dxc_vertex, text};
use crate::describe::Stage;
use crate::error::{Error, Result, bail, ensure, error};
use crate::store;

/// The most distinct includes of one shader. DXC itself limits their nesting to 200 levels.
const MAX_INCLUDES: usize = 4096;
/// In a cache file, this hash marks a path at which no file may exist.
const ABSENT: u64 = 0;

/// One entry point to compile. `text` is the source, and `path` is its path or its name.
pub(super) struct CompileRequest<'j> {
    pub shader: &'j Shader,
    pub path: &'j Path,
    pub text: &'j str,
    pub entry: &'j str,
    pub stage: Stage,
}

impl CompileRequest<'_> {
    /// Takes the result from the folder `cache` if it is current there, and otherwise compiles and
    /// stores it. A cache file that is damaged, or cannot be written, counts as a miss and not as
    /// an error.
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
        let absolute_path = std::path::absolute(self.path).unwrap_or_default();
        let key = (
            absolute_path,
            self.text,
            self.entry,
            self.stage,
            defines,
            include_dirs,
            includes,
            DXC_FLAGS,
            dxc::version()?,
        );
        // A vertex shader that was cached without `dxc_vertex::complete` must not be found.
        let completion = if self.stage == Stage::Vertex { "+" } else { "" };
        let file = cache.join(format!(
            "{:016x}.baked",
            store::hash(format!("{key:?}{completion}").as_bytes())
        ));
        if let Ok(baked) = Baked::read(&file) {
            baked
                .paths(self.path)
                .for_each(|(path, _)| files.note(&path));
            let exists_as_recorded =
                |(path, hash): (PathBuf, u64)| path.is_file() == (hash != ABSENT);
            if baked.variants.len() == 1
                && baked.paths(self.path).all(exists_as_recorded)
                && baked.is_current(self.path)
            {
                store::mark_used(&file);
                return Ok(baked);
            }
        }
        let (mut baked, absent_paths) = self.compile(files)?;
        // A file that later appears at one of these paths would be found before the include that
        // was used, so it must invalidate the cache file.
        baked.files.extend(
            absent_paths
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

    /// Returns the result, and the paths at which an include was looked for and not found.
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
        let mut includes = IncludeResolver {
            request: self,
            files,
            hashes: BTreeMap::new(),
            names: Vec::new(),
            absent_paths: Vec::new(),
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
        let arguments = arguments(defines)?;
        let mut run = |more: &[&str]| {
            let arguments = [&arguments, more].concat();
            let mut include = |name: &str| includes.load(name);
            dxc::compile(
                &source,
                self.entry,
                &profile,
                &arguments,
                defines,
                &mut include,
            )
        };
        let outcome = match run(&[])? {
            Ok(spirv) if self.stage == Stage::Vertex => {
                Ok(dxc_vertex::complete(&spirv, self.shader, run)?)
            }
            outcome => outcome,
        };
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
        let variant = BakedVariant {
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
        Ok((baked, includes.absent_paths))
    }
}

/// DXC's command line. Compiler options are stored as defines whose names start with `-`, so that
/// they distinguish baked variants as other defines do.
fn arguments(defines: &BTreeMap<String, String>) -> Result<Vec<&str>> {
    let mut arguments = DXC_FLAGS.to_vec();
    for (name, value) in defines.iter().filter(|(name, _)| name.starts_with('-')) {
        match name.as_str() {
            LANGUAGE_VERSION => arguments.extend([name.as_str(), value]),
            ENABLE_16BIT_TYPES => arguments.push(name),
            DIRECT3D => arguments.extend([
                "-fvk-use-dx-layout",
                "-fvk-use-dx-position-w",
                "-fvk-support-nonzero-base-instance",
            ]),
            _ => bail!(
                Invalid,
                "{name} is no option; there are {LANGUAGE_VERSION}=YEAR, {ENABLE_16BIT_TYPES} and {DIRECT3D}"
            ),
        }
    }
    Ok(arguments)
}

/// Resolves `#include` in place of DXC, which only sees ASCII placeholder names. So backslashes,
/// accents and the case of letters work the same on every system, and a file that is reached by two
/// paths counts as one file.
struct IncludeResolver<'i> {
    request: &'i CompileRequest<'i>,
    files: &'i mut Files,
    /// The hash of each file that was read, as `Baked::files` stores it.
    hashes: BTreeMap<String, u64>,
    /// The include that each placeholder stands for, by the placeholder's index.
    names: Vec<Include>,
    /// The paths at which an include was looked for and not found.
    absent_paths: Vec<PathBuf>,
    /// Why an include could not be loaded. DXC's callback cannot return an error.
    error: Option<Error>,
}

#[derive(PartialEq)]
enum Include {
    File(PathBuf),
    Text(String),
    Missing(String),
}

fn placeholder(index: usize) -> String {
    format!("pushgraph_include_{index}_")
}

impl IncludeResolver<'_> {
    /// Replaces the name in each `#include` with a placeholder, and adds a `#line` so that DXC's
    /// messages name the real file.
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
                            &format!("\"{}\"", placeholder(index)),
                            1,
                        );
                }
                None => prepared += line,
            }
            prepared.push('\n');
        }
        prepared
    }

    /// Looks for an include among those given as text, in `folder`, beside the main file, and in
    /// the include folders, in that order.
    fn resolve(&mut self, name: &str, folder: Option<&Path>) -> Include {
        let Shader {
            includes,
            include_dirs,
            ..
        } = self.request.shader;
        let given = includes.keys().find(|key| {
            *key == name || folder.is_some_and(|it| normalized(&it.join(name)) == **key)
        });
        if let Some(key) = given {
            return Include::Text(key.clone());
        }
        let folders = folder
            .into_iter()
            .chain(self.request.path.parent())
            .chain(include_dirs.iter().map(PathBuf::as_path));
        for path in folders.map(|folder| normalized(&folder.join(name))) {
            let found = find_ignoring_case(&path);
            self.files.note(found.as_ref().unwrap_or(&path));
            if let Some(found) = found {
                return Include::File(found);
            }
            self.absent_paths.push(path);
        }
        Include::Missing(name.to_owned())
    }

    /// DXC's include callback: returns the text of the include `asked`.
    fn load(&mut self, asked: &str) -> Option<String> {
        if self.names.len() > MAX_INCLUDES {
            self.error = Some(error!(
                Limit,
                "{} passes the limit of {MAX_INCLUDES} includes", self.request.shader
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
                .filter(|_| asked.ends_with(&placeholder(index)))
        }) {
            Some(Include::File(path)) => Include::File(path.clone()),
            Some(Include::Text(name)) => Include::Text(name.clone()),
            Some(Include::Missing(_)) => return None,
            // The name is not a placeholder, so a macro produced it and `prepare` could not see it.
            None => self.resolve(asked.trim_start_matches("./"), None),
        };
        match include {
            Include::File(path) => {
                let text = text::decode(
                    &text::read(&path)
                        .map_err(|error| self.error = Some(error))
                        .ok()?,
                );
                self.hashes.insert(
                    relative(&path, self.request.path),
                    store::hash(text.as_bytes()),
                );
                let name = path.display().to_string();
                Some(cycle::with_cycle_guard(
                    &self.prepare(&text, &name, path.parent()),
                    &name,
                ))
            }
            Include::Text(name) => {
                let text = text::decode(self.request.shader.includes[&name].as_bytes());
                self.hashes
                    .insert(super::baked::text_key(&name), store::hash(text.as_bytes()));
                Some(cycle::with_cycle_guard(
                    &self.prepare(&text, &name, Path::new(&name).parent()),
                    &name,
                ))
            }
            Include::Missing(_) => None,
        }
    }

    /// Replaces the placeholders in DXC's log with the real names. Also drops repeated "In file
    /// included from" lines, of which a cycle of includes gives hundreds.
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
                Include::File(path) => {
                    log.replace(&placeholder(index), &path.display().to_string())
                }
                Include::Text(name) | Include::Missing(name) => {
                    log.replace(&placeholder(index), name)
                }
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

/// Removes `.` and `name/..` from a path, without looking at the file system.
fn normalized(path: &Path) -> PathBuf {
    let mut normalized = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if normalized.file_name().is_some() => _ = normalized.pop(),
            _ => normalized.push(component),
        }
    }
    normalized
}

/// The file at `path`, or a file whose path differs only in case, as Windows would find it.
fn find_ignoring_case(path: &Path) -> Option<PathBuf> {
    fn find(path: &Path) -> Option<PathBuf> {
        if path.as_os_str().is_empty() || path.exists() {
            return Some(path.to_owned());
        }
        let folder = find(path.parent()?)?;
        let name = path.file_name()?;
        let entries = Path::new(".").join(&folder).read_dir().ok()?.flatten();
        entries
            .map(|entry| entry.file_name())
            .find(|entry_name| entry_name.eq_ignore_ascii_case(name))
            .map(|entry_name| folder.join(entry_name))
    }
    find(path).filter(|path| path.is_file())
}

/// The path of `file` relative to the folder of `source`, with forward slashes.
fn relative(file: &Path, source: &Path) -> String {
    let absolute = |path| normalized(&std::path::absolute(path).unwrap_or_default());
    let file = absolute(file);
    let source = absolute(source);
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
