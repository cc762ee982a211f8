//! Compiles GLSL with glslang, which any number of threads may call at once.
#![forbid(unsafe_code)]

use glslang::error::GlslangError;
use glslang::include::{IncludeHandler, IncludeResult, IncludeType};
use glslang::{
    Compiler, CompilerOptions, ShaderInput, ShaderMessage, ShaderOptions, ShaderStage,
    SourceLanguage, SpirvVersion, Target, VulkanVersion,
};
use rustc_hash::FxHashSet;

use super::glsl_print_lines::NumberedCalls;
use super::includes::{Includes, MAIN};
use super::placeholders::{self, placeholder};
use super::request::CompileRequest;
use super::tokens::{self, Comments};
use crate::describe::Stage;
use crate::error::{Error, Result, bail, ensure, error};
use crate::reflect::{self, Module};

/// How deeply includes may be nested, and how deeply a file may be nested in itself.
const MAX_DEPTH: usize = 200;
const MAX_DEPTH_IN_ITSELF: usize = 8;

/// Whether uniforms outside a block are accepted. glslang's relaxed rules also change how structs
/// are laid out, so they are used only for a source that needs them.
#[derive(Clone, Copy, PartialEq)]
enum LooseUniforms {
    Refused,
    Collected,
}

pub(super) fn compile(
    request: &CompileRequest<'_>,
    includes: &mut Includes<'_>,
) -> Result<Vec<u8>> {
    let shader = request.source.shader;
    ensure!(
        request.entry == "main",
        Shader,
        "{shader} has no entry point {:?}; in GLSL it is always \"main\"",
        request.entry
    );
    let source = with_prologue(request)?;
    let mut loose_uniforms = LooseUniforms::Refused;
    let mut outcome = run(&source, request.stage, loose_uniforms, includes)?;
    if matches!(&outcome, Err(log) if log.contains("non-opaque uniforms outside a block")) {
        loose_uniforms = LooseUniforms::Collected;
        outcome = run(&source, request.stage, loose_uniforms, includes)?;
    }
    let (mut module, preprocessed) =
        outcome.map_err(|log| request.failure(&readable(&log, includes)))?;
    if reflect::lacks_print_places(&module) {
        let version = tokens::version_directive(&source).map_or(0, |(_, version)| version);
        let calls = NumberedCalls::new(&preprocessed, 1 - line_directive_number(version, 1) as u32);
        // If only this run fails, the messages come without lines.
        if let Ok((numbered, _)) = run(&calls.code, request.stage, loose_uniforms, includes)? {
            module = calls.resolve(&numbered, includes);
        }
    }
    Ok(bytemuck::cast_slice(module.words()).to_vec())
}

/// Inserts, after `#version`, the extension for `#include`, the defines, and the source's name.
fn with_prologue(request: &CompileRequest<'_>) -> Result<String> {
    let text = request.source.text;
    let Some((index, version)) = tokens::version_directive(text) else {
        bail!(
            Shader,
            "{}:1: GLSL must start with a directive such as #version 460",
            request.source.shader
        );
    };
    // A comment may start on the line of `#version`, and must not swallow the prologue.
    let code = tokens::blank_comments(text, Comments::Flat);
    let mut lines = code.lines().skip(index);
    let mut source = format!(
        "{}\n#extension GL_GOOGLE_include_directive : enable\n",
        lines.next().unwrap_or_default().trim()
    );
    for (name, value) in &request.source.shader.defines {
        source += &format!("#define {name} {value}\n");
    }
    let line = line_directive_number(version, index + 2);
    source += &format!("#line {line} \"{}\"\n", placeholder(MAIN));
    source.extend(lines.flat_map(|line| [line, "\n"]));
    Ok(source)
}

/// The number in a `#line` that makes the next line have the number `next`. Before GLSL 3.00 ES
/// and 3.30, the directive gives the number of its own line.
fn line_directive_number(version: u32, next: usize) -> usize {
    if version < 300 { next - 1 } else { next }
}

/// Gives the module and the preprocessed code.
///
/// The outer error means that glslang or an include could not be loaded. The inner error is the log
/// for a source that does not compile.
fn run(
    source: &str,
    stage: Stage,
    loose_uniforms: LooseUniforms,
    includes: &mut Includes<'_>,
) -> Result<Result<(Module, String), String>> {
    let compiler = Compiler::acquire().ok_or_else(|| error!(Shader, "glslang does not start"))?;
    let options = CompilerOptions {
        source_language: SourceLanguage::GLSL,
        target: Target::Vulkan {
            version: VulkanVersion::Vulkan1_3,
            spirv_version: SpirvVersion::SPIRV1_6,
        },
        version_profile: None,
        messages: ShaderMessage::SPV_RULES
            | ShaderMessage::VULKAN_RULES
            | ShaderMessage::CASCADING_ERRORS,
    };
    let mut includer = GlslIncluder {
        includes,
        version: tokens::version_directive(source).map_or(0, |(_, version)| version),
        open: Vec::new(),
        error: None,
    };
    let source = glslang::ShaderSource::from(source);
    let no_defines = None::<&[(&str, Option<&str>)]>;
    let stage = glslang_stage(stage);
    let compiled = ShaderInput::new(&source, stage, &options, no_defines, Some(&mut includer))
        .and_then(|input| {
            let mut builder = glslang::Shader::new(compiler, input);
            builder.options(ShaderOptions::AUTO_MAP_BINDINGS);
            if loose_uniforms == LooseUniforms::Collected {
                builder.options(ShaderOptions::VULKAN_RULES_RELAXED);
                // With DXC's name, the block is treated as HLSL's loose globals are.
                builder.default_uniform_block_name("$Globals");
            }
            let shader = builder.parse()?;
            Ok((shader.compile()?, shader.get_preprocessed_code()))
        });
    if let Some(error) = includer.error {
        return Err(error);
    }
    let (words, preprocessed) = match compiled {
        Ok(compiled) => compiled,
        Err(error) => return Ok(Err(log_of(error))),
    };
    let numbered = names_with_a_binding(&preprocessed);
    let module = Module::parse(bytemuck::cast_slice(&words))?;
    let module = reflect::number_bindings(&module, |name| numbered.contains(name));
    Ok(Ok((module, preprocessed)))
}

fn glslang_stage(stage: Stage) -> ShaderStage {
    match stage {
        Stage::Vertex => ShaderStage::Vertex,
        Stage::TessellationControl => ShaderStage::TesselationControl,
        Stage::TessellationEvaluation => ShaderStage::TesselationEvaluation,
        Stage::Geometry => ShaderStage::Geometry,
        Stage::Fragment => ShaderStage::Fragment,
        Stage::Compute => ShaderStage::Compute,
        Stage::Task => ShaderStage::Task,
        Stage::Mesh => ShaderStage::Mesh,
        Stage::RayGeneration => ShaderStage::RayGeneration,
        Stage::Intersection => ShaderStage::Intersect,
        Stage::AnyHit => ShaderStage::AnyHit,
        Stage::ClosestHit => ShaderStage::ClosestHit,
        Stage::Miss => ShaderStage::Miss,
        Stage::Callable => ShaderStage::Callable,
    }
}

/// The names of the blocks and variables that preprocessed code declares with `binding = …`. In
/// glslang's SPIR-V, the others cannot be told from those with `binding = 0`.
fn names_with_a_binding(code: &str) -> FxHashSet<&str> {
    let declarations = code.split([';', '{', '}']);
    declarations
        .filter(|declaration| tokens::words(declaration).any(|word| word == "binding"))
        .flat_map(|declaration| {
            tokens::words(declaration).skip_while(|word| !["uniform", "buffer"].contains(word))
        })
        .collect()
}

fn log_of(error: GlslangError) -> String {
    match error {
        GlslangError::PreprocessError(log)
        | GlslangError::ParseError(log)
        | GlslangError::MapIoError(log)
        | GlslangError::LinkError(log) => log.log,
        GlslangError::InvalidProfile(_, version, profile)
        | GlslangError::VersionUnsupported(version, profile) => format!(
            "Vulkan does not take #version {version} with the profile {profile:?}; use 450 or 460"
        ),
        other => other.to_string(),
    }
}

/// Gives glslang's log the real names, and puts the text of each line under the message about it.
fn readable(log: &str, includes: &mut Includes<'_>) -> String {
    let mut readable = String::new();
    for message in log.lines().filter(|line| !line.trim().is_empty()) {
        readable += message.trim_end();
        readable.push('\n');
        if let Some(text) = line_of(message, includes) {
            readable += &format!("    {text}\n");
        }
    }
    placeholders::with_real_names(includes, &readable)
}

/// The text of the line that a message such as `ERROR: name:12: …` is about.
fn line_of(message: &str, includes: &mut Includes<'_>) -> Option<String> {
    let mut parts = message.split(':').skip(1);
    let source = placeholders::source_of(includes, parts.next()?)?;
    let index = parts.next()?.parse::<usize>().ok()?.checked_sub(1)?;
    let text = includes.text(source).ok()??;
    Some(text.lines().nth(index)?.trim().to_owned())
}

struct GlslIncluder<'h, 'i> {
    includes: &'h mut Includes<'i>,
    version: u32,
    /// The includes that glslang is inside of, outermost first.
    open: Vec<usize>,
    /// Why an include could not be loaded. glslang's callback cannot return an error.
    error: Option<Error>,
}

impl GlslIncluder<'_, '_> {
    /// `depth` is 1 for an include of the main source.
    fn load(&mut self, name: &str, depth: usize) -> Result<Option<IncludeResult>> {
        self.open.truncate(depth.saturating_sub(1));
        let includer = self.open.last().copied().unwrap_or(MAIN);
        let source = self.includes.resolve(name, includer);
        let Some(text) = self.includes.text(source)? else {
            return Ok(None);
        };
        let name = self.includes.name(source);
        ensure!(
            self.open.iter().filter(|&&open| open == source).count() < MAX_DEPTH_IN_ITSELF,
            Shader,
            "{name}:1: this file includes itself again and again; start it with #pragma once"
        );
        ensure!(
            depth <= MAX_DEPTH,
            Shader,
            "{name}:1: includes are nested too deeply, beyond {MAX_DEPTH} levels"
        );
        self.open.push(source);
        let line = line_directive_number(self.version, 1);
        let text = format!("#line {line} \"{}\"\n{text}\n", placeholder(source));
        Ok(Some(IncludeResult {
            name: placeholder(source),
            data: placeholders::with_once_guard(&text, source),
        }))
    }
}

impl IncludeHandler for GlslIncluder<'_, '_> {
    fn include(
        &mut self,
        _: IncludeType,
        name: &str,
        _: &str,
        depth: usize,
    ) -> Option<IncludeResult> {
        if self.error.is_some() {
            return None;
        }
        let loaded = self.load(name, depth);
        loaded.map_err(|error| self.error = Some(error)).ok()?
    }
}
