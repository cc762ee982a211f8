//! Compiles Slang.
//!
//! `slangc` has no callback for includes, so it compiles copies of the sources in a temporary
//! folder, in which each include and import names its copy. The search order, the encodings and the
//! includes that are given as text are then those of the other languages, and the hashes in a cache
//! are those of the text that was compiled.
#![forbid(unsafe_code)]

use std::ffi::OsString;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::includes::{self, Includes, MAIN};
use super::language::Language;
use super::placeholders::{self, placeholder};
use super::print_lines::with_portable_places;
use super::request::{CompileRequest, LIBRARY_ENTRY};
use super::slangc::{self, SlangcOutcome};
use super::{paths, slang_mesh_semantics, slang_semantics, text, tokens};
use crate::describe::Stage;
use crate::error::{Result, error};
use crate::reflect::{self, Module};
use crate::warning::warning;

/// The keywords that are followed by the name of a module's file. `implementing` is not one of them:
/// `slangc` only compares its operand with the name of the module.
const MODULE_KEYWORDS: [&str; 3] = ["import", "__import", "__include"];
const LINE_INFORMATION: &str = "-g1";

pub(super) fn compile(
    request: &CompileRequest<'_>,
    includes: &mut Includes<'_>,
) -> Result<Vec<u8>> {
    let folder = tempfile::tempdir()
        .map_err(|cause| error!(Io, "cannot make a folder for slangc: {cause}"))?;
    let folder = folder.path();
    copy_sources(request, includes, folder)?;
    let output = folder.join("module.spv");
    let dependencies = folder.join("dependencies");
    let reflection = folder.join("reflection.json");
    let mut arguments = arguments(request, folder.join(copy_name(includes, MAIN)));
    arguments.extend(["-o".into(), output.clone().into()]);
    arguments.extend(["-depfile".into(), dependencies.clone().into()]);
    arguments.extend(["-reflection-json".into(), reflection.clone().into()]);
    if let SlangcOutcome::Refused { log } | SlangcOutcome::Crashed { log } =
        run(request, &arguments)?
    {
        return Err(request.failure(&readable(&log, includes, folder)));
    }

    // `slangc` finds some files by itself: precompiled modules, and includes that a macro names.
    let copies = paths::real(folder);
    for path in prerequisites(&text::decode(&text::read(&dependencies)?)) {
        if path.is_file() && !paths::real(&path).starts_with(&copies) {
            let source = includes.add_file(path);
            includes.text(source)?;
        }
    }
    let mut module = Module::parse(&text::read(&output)?)?;
    if reflect::lacks_print_places(&module) {
        arguments.push(LINE_INFORMATION.into());
        // If only this run fails, the messages come without lines.
        if matches!(run(request, &arguments)?, SlangcOutcome::Compiled) {
            module = with_portable_places(&Module::parse(&text::read(&output)?)?, includes);
        }
    }
    module = reflect::without_variable_texel_offsets(&module)
        .map_err(|error| error.about(request.source.shader))?;
    if request.stage == Stage::Fragment {
        module = reflect::with_whole_texel_reads(&module);
    }
    if request.stage == Stage::Vertex {
        module = reflect::complete_inputs(&module);
    }
    let semantics = if request.stage == Stage::Mesh {
        slang_mesh_semantics::read(&module, request.entry, includes)?
    } else {
        slang_semantics::read(&text::read(&reflection)?)
    };
    module = reflect::with_semantics(&module, &semantics);
    Ok(bytemuck::cast_slice(module.words()).to_vec())
}

/// Runs `slangc` so that it keeps unused resources and inputs.
///
/// Workaround for Slang 2026.14, which that option crashes on some shaders with interfaces or
/// automatic differentiation. Those are compiled again without the option.
fn run(request: &CompileRequest<'_>, arguments: &[OsString]) -> Result<SlangcOutcome> {
    let outcome = slangc::run(&[arguments, &["-preserve-params".into()]].concat())?;
    if !matches!(outcome, SlangcOutcome::Crashed { .. }) {
        return Ok(outcome);
    }
    let outcome = slangc::run(arguments)?;
    if matches!(outcome, SlangcOutcome::Compiled) {
        warning!(
            "{}: slangc crashes when it keeps what {} does not use, so unused resources cannot be \
             bound, and unused vertex inputs take no place in a vertex",
            request.source.shader,
            request.entry
        );
    }
    Ok(outcome)
}

/// Splits an entry point such as `shade<Pair<A, B>, C>` into its function and its type arguments.
fn split_type_arguments(entry: &str) -> (&str, Vec<&str>) {
    let generic = entry.strip_suffix('>').and_then(|it| it.split_once('<'));
    let Some((function, list)) = generic else {
        return (entry, Vec::new());
    };
    let mut depth = 0;
    let types = list.split(|letter| {
        depth += i32::from(letter == '<') - i32::from(letter == '>');
        letter == ',' && depth == 0
    });
    (function, types.map(str::trim).collect())
}

fn arguments(request: &CompileRequest<'_>, main: PathBuf) -> Vec<OsString> {
    let shader = request.source.shader;
    let stage = request.stage.spellings().tag;
    let mut arguments = vec!["-lang".into(), "slang".into(), main.into_os_string()];
    let (function, types) = split_type_arguments(request.entry);
    if request.entry != LIBRARY_ENTRY {
        arguments.extend(["-entry", function, "-stage", stage].map(OsString::from));
    }
    arguments.extend(
        types
            .into_iter()
            .flat_map(|ty| ["-specialize".into(), ty.into()]),
    );
    arguments.extend(Language::Slang.flags().iter().map(OsString::from));
    if shader.is_direct3d() {
        // Slang's `SV_VertexID` and `SV_InstanceID` are always those of Direct3D.
        arguments.extend(["-fvk-use-dx-layout", "-fvk-use-dx-position-w"].map(OsString::from));
    }
    let defines = shader
        .defines
        .iter()
        .filter(|(name, _)| !name.starts_with('-'));
    arguments.extend(defines.map(|(name, value)| format!("-D{name}={value}").into()));
    let folders = request.source.path.parent().into_iter();
    for folder in folders.chain(shader.include_dirs.iter().map(PathBuf::as_path)) {
        arguments.extend(["-I".into(), Path::new(".").join(folder).into()]);
    }
    arguments
}

/// The path of a source's copy in the temporary folder. The copy keeps the file's name, from which
/// Slang takes the name of a module.
fn copy_name(includes: &Includes<'_>, source: usize) -> String {
    let path = Path::new(includes.name(source));
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_portable = |letter: char| letter.is_ascii_alphanumeric() || "-.".contains(letter);
    let name = name.replace(|letter| !is_portable(letter), "_");
    let name = if name.is_empty() { "main" } else { &name };
    format!("{}/{name}", placeholder(source))
}

/// Copies the main source, and all that it may include or import whichever macros are defined.
fn copy_sources(
    request: &CompileRequest<'_>,
    includes: &mut Includes<'_>,
    folder: &Path,
) -> Result<()> {
    // Resolving a source's includes appends them, so this visits each source once.
    let mut source = MAIN;
    while source < includes.count() {
        if let Some(text) = includes.text(source)? {
            let mut copy = format!("#line 1 \"{}\"\n", placeholder(source));
            for line in text.lines() {
                // Slang ignores DXC's name of this attribute, and would make a uniform buffer.
                let line = line.replace("vk::shader_record_ext", "vk::shader_record");
                copy += &naming_copies(request, includes, source, &line)?;
                copy.push('\n');
            }
            let path = folder.join(copy_name(includes, source));
            fs::create_dir_all(path.with_file_name(""))
                .and_then(|()| fs::write(&path, copy))
                .map_err(|cause| error!(Io, "cannot write {}: {cause}", path.display()))?;
        }
        source += 1;
    }
    Ok(())
}

/// Makes the includes and imports of one line name copies. A name that is not found stays, since it
/// may be one of Slang's standard modules.
fn naming_copies(
    request: &CompileRequest<'_>,
    includes: &mut Includes<'_>,
    source: usize,
    line: &str,
) -> Result<String> {
    let line = match tokens::directive(line) {
        Some(("include", operands)) => match request.source.shader.defines.get(operands) {
            Some(value) => &format!("#include {value}"),
            None => line,
        },
        _ => line,
    };
    if let Some(name) = includes::included_name(line) {
        let included = includes.resolve(name, source);
        if includes.text(included)?.is_none() {
            return Ok(line.to_owned());
        }
        let copy = format!("../{}", copy_name(includes, included));
        return Ok(placeholders::with_included_name(line, name, &copy));
    }
    let mut rewritten = line.to_owned();
    for (_, operand) in module_references(line).into_iter().rev() {
        if let Some(module) = resolve_module(includes, source, &line[operand.clone()])? {
            rewritten.replace_range(operand, &format!("\"../{}\"", copy_name(includes, module)));
        }
    }
    Ok(rewritten)
}

/// Resolves the files that one line of `source` makes parts of its module, with `__include`.
pub(super) fn resolve_module_parts(
    includes: &mut Includes<'_>,
    source: usize,
    line: &str,
) -> Result<()> {
    for (keyword, operand) in module_references(line) {
        if keyword == "__include" {
            resolve_module(includes, source, &line[operand])?;
        }
    }
    Ok(())
}

/// The keyword and the place of the operand of each statement such as `import a.b;`, in order.
fn module_references(line: &str) -> Vec<(&str, Range<usize>)> {
    let mut references = Vec::new();
    let mut start = 0;
    for statement in line.split_inclusive(';') {
        let end = start + statement.len();
        start = end;
        let Some(statement) = statement.strip_suffix(';') else {
            continue;
        };
        let Some(keyword) = tokens::words(statement).find(|word| MODULE_KEYWORDS.contains(word))
        else {
            continue;
        };
        let Some((_, after)) = statement.split_once(keyword) else {
            continue;
        };
        let operand = after.trim();
        let is_string = operand.len() > 2 && operand.starts_with('"') && operand.ends_with('"');
        let is_path = |letter| tokens::is_word_letter(letter) || letter == '.';
        if is_string || (!operand.is_empty() && operand.chars().all(is_path)) {
            let first = end - 1 - after.trim_start().len();
            references.push((keyword, first..first + operand.len()));
        }
    }
    references
}

/// Finds a module's file as Slang does: dots part folders, and an underscore may stand for a hyphen.
fn resolve_module(
    includes: &mut Includes<'_>,
    includer: usize,
    operand: &str,
) -> Result<Option<usize>> {
    let stem = match operand.strip_prefix('"') {
        Some(string) => string
            .trim_end_matches('"')
            .trim_end_matches(".slang")
            .to_owned(),
        None => operand.replace('.', "/"),
    };
    for stem in [&stem, &stem.replace('_', "-")] {
        let module = includes.resolve(&format!("{stem}.slang"), includer);
        if includes.text(module)?.is_some() {
            return Ok(Some(module));
        }
    }
    Ok(None)
}

/// Replaces the paths of the copies in the log of `slangc` with the real names.
fn readable(log: &str, includes: &Includes<'_>, folder: &Path) -> String {
    let mut log = log.replace(&folder.join("").display().to_string(), "");
    for source in 0..includes.count() {
        let copy = copy_name(includes, source);
        log = log
            .replace(&format!("../{copy}"), &copy)
            .replace(&copy, &placeholder(source));
    }
    if log.contains("without specialization arguments") || log.contains("no type conformances") {
        log += "The types for an entry point's parameters follow its name, as in `.entry(\"main<Lambert>\")`.";
    }
    placeholders::with_real_names(includes, &log)
}

/// The paths after the target of a rule in a Makefile's syntax.
fn prerequisites(rule: &str) -> Vec<PathBuf> {
    let mut paths = Vec::new();
    let mut path = String::new();
    let (_, prerequisites) = rule.split_once(": ").unwrap_or_default();
    let mut letters = prerequisites.chars().chain([' ']);
    while let Some(letter) = letters.next() {
        match letter {
            '\\' | '$' => path.extend(letters.next()),
            ' ' | '\n' if path.is_empty() => {}
            ' ' | '\n' => paths.push(std::mem::take(&mut path).into()),
            _ => path.push(letter),
        }
    }
    paths
}
