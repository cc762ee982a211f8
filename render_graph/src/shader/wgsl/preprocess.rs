//! A preprocessor for WGSL, which has none: C's includes, conditionals and macros without
//! parameters. `#` means nothing in WGSL, so a standard source passes through unchanged.

use std::sync::Arc;

use naga::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::condition;
use crate::error::{Result, bail, ensure, error};
use crate::reflect::MAX_MODULE_BYTES;
use crate::shader::includes::{self, Includes, MAIN};
use crate::shader::request::CompileRequest;
use crate::shader::tokens::{self, Comments};

/// How deeply includes and macros may be nested, and how deeply a file may be nested in itself.
const MAX_DEPTH: usize = 200;
const MAX_DEPTH_IN_ITSELF: usize = 8;

/// Standard WGSL, and where each of its lines came from.
#[derive(Default)]
pub(super) struct Preprocessed {
    pub code: String,
    lines: Vec<LineOrigin>,
}

#[derive(Clone)]
struct LineOrigin {
    name: Arc<str>,
    /// The whole text of the file.
    text: Arc<str>,
    index: usize,
}

impl LineOrigin {
    fn describe(&self, message: &str) -> String {
        let line = self.text.lines().nth(self.index).unwrap_or_default();
        let number = self.index + 1;
        format!("{}:{number}: {message}\n    {}\n", self.name, line.trim())
    }
}

impl Preprocessed {
    /// Formats an error, whose `labels` point into `code`. The first label gives the error's line.
    pub fn describe(&self, message: &str, labels: impl Iterator<Item = (Span, String)>) -> String {
        let origin = |span: Span| {
            let before = self.code.get(..span.to_range()?.start)?;
            self.lines.get(before.matches('\n').count())
        };
        let labels = Vec::from_iter(labels);
        let message = format!("error: {message}");
        let first = labels.iter().find_map(|&(span, _)| origin(span));
        let mut log = first.map_or(format!("{message}\n"), |line| line.describe(&message));
        for (span, label) in labels.iter().filter(|(_, label)| !label.is_empty()) {
            log += &match origin(*span) {
                Some(line) => format!("{}:{}: note: {label}\n", line.name, line.index + 1),
                None => format!("note: {label}\n"),
            };
        }
        log
    }
}

pub(super) fn preprocess(
    request: &CompileRequest<'_>,
    includes: &mut Includes<'_>,
) -> Result<Preprocessed> {
    let mut overrides = FxHashSet::default();
    loop {
        let known_overrides = overrides.len();
        let defines = request.source.shader.defines.clone();
        let mut preprocessor = Preprocessor {
            request,
            includes,
            macros: defines.into_iter().collect(),
            overrides,
            follows_override: false,
            included_once: FxHashSet::default(),
            open: Vec::new(),
            output: Preprocessed::default(),
        };
        preprocessor.include(MAIN)?;
        // An override may be used above its declaration, where its name was replaced by mistake.
        if preprocessor.overrides.len() == known_overrides {
            return Ok(preprocessor.output);
        }
        overrides = preprocessor.overrides;
    }
}

struct Preprocessor<'p, 'i> {
    request: &'p CompileRequest<'p>,
    includes: &'p mut Includes<'i>,
    macros: FxHashMap<String, String>,
    /// The shader's defines that name an override. They set its value, and are not replaced.
    overrides: FxHashSet<String>,
    /// Whether the last word of the code was `override`.
    follows_override: bool,
    /// The sources that have had a `#pragma once`.
    included_once: FxHashSet<usize>,
    /// The sources that are being read, outermost first.
    open: Vec<usize>,
    output: Preprocessed,
}

/// The state of one `#if`.
#[derive(Clone, Copy, PartialEq)]
enum Branch {
    Taken,
    /// No branch has been taken, so a later one may be.
    Waiting,
    /// A branch has been taken, or the whole `#if` is skipped.
    Finished,
}

struct Conditional {
    branch: Branch,
    has_else: bool,
    start: LineOrigin,
}

impl Preprocessor<'_, '_> {
    fn include(&mut self, source: usize) -> Result<()> {
        let text = self.includes.text(source)?.unwrap_or_default();
        let name: Arc<str> = self.includes.name(source).into();
        let code = tokens::blank_comments(&text, Comments::Nested);
        let mut conditionals = Vec::new();
        self.open.push(source);
        for (index, line) in code.lines().enumerate() {
            let origin = LineOrigin {
                name: name.clone(),
                text: text.clone(),
                index,
            };
            let included = self
                .line(line, &origin, &mut conditionals)
                .map_err(|error| self.failure(&origin, &error.to_string()))?;
            if let Some(included) = included {
                self.include(included)?;
            }
        }
        self.open.pop();
        match conditionals.pop() {
            Some(unclosed) => Err(self.failure(&unclosed.start, "this #if has no #endif")),
            None => Ok(()),
        }
    }

    fn failure(&self, origin: &LineOrigin, message: &str) -> crate::error::Error {
        let log = origin.describe(&format!("error: {message}"));
        self.request.failure(&log)
    }

    /// Handles one line, and returns the source that it includes.
    fn line(
        &mut self,
        line: &str,
        origin: &LineOrigin,
        conditionals: &mut Vec<Conditional>,
    ) -> Result<Option<usize>> {
        let is_active = conditionals.iter().all(|each| each.branch == Branch::Taken);
        let Some((directive, operands)) = tokens::directive(line) else {
            if is_active {
                self.write(line, origin)?;
            }
            return Ok(None);
        };
        let unopened = || error!(Shader, "this #{directive} has no #if");
        match directive {
            "if" | "ifdef" | "ifndef" => conditionals.push(Conditional {
                branch: if is_active {
                    self.branch(directive, operands)?
                } else {
                    Branch::Finished
                },
                has_else: false,
                start: origin.clone(),
            }),
            "elif" | "else" => {
                let conditional = conditionals.last_mut().ok_or_else(unopened)?;
                ensure!(!conditional.has_else, Shader, "this follows an #else");
                conditional.has_else = directive == "else";
                conditional.branch = match conditional.branch {
                    Branch::Waiting => self.branch(directive, operands)?,
                    Branch::Taken | Branch::Finished => Branch::Finished,
                };
            }
            "endif" => _ = conditionals.pop().ok_or_else(unopened)?,
            _ if !is_active => {}
            "include" => return self.source_to_include(operands),
            _ => self.command(directive, operands)?,
        }
        Ok(None)
    }

    fn write(&mut self, line: &str, origin: &LineOrigin) -> Result<()> {
        for word in tokens::words(line) {
            if self.follows_override && self.request.source.shader.defines.contains_key(word) {
                self.overrides.insert(word.to_owned());
            }
            self.follows_override = word == "override";
        }
        let mut code = std::mem::take(&mut self.output.code);
        let mut kept = Vec::from_iter(self.overrides.iter().map(String::as_str));
        self.expand(line, &mut kept, &mut code)?;
        code.push('\n');
        self.output.code = code;
        self.output.lines.push(origin.clone());
        Ok(())
    }

    /// Appends `text` to `output`, with all macros replaced but those in `kept`.
    fn expand<'m>(
        &'m self,
        text: &str,
        kept: &mut Vec<&'m str>,
        output: &mut String,
    ) -> Result<()> {
        ensure!(
            output.len() <= MAX_MODULE_BYTES && kept.len() <= MAX_DEPTH + self.overrides.len(),
            Limit,
            "the code passes the limit of {MAX_MODULE_BYTES} bytes, or of {MAX_DEPTH} nested macros"
        );
        let mut rest = text;
        while let Some(at) = rest.find(tokens::is_word_letter) {
            let (word, after) = tokens::split_word(&rest[at..]);
            *output += &rest[..at];
            match self.macros.get_key_value(word) {
                Some((name, value)) if !kept.contains(&word) => {
                    // As in C, a macro is not replaced inside its own value.
                    kept.push(name);
                    self.expand(value, kept, output)?;
                    kept.pop();
                }
                _ => *output += word,
            }
            rest = after;
        }
        *output += rest;
        Ok(())
    }

    fn expanded(&self, text: &str) -> Result<String> {
        let mut expanded = String::new();
        self.expand(text, &mut Vec::new(), &mut expanded)?;
        Ok(expanded)
    }

    fn branch(&self, directive: &str, operands: &str) -> Result<Branch> {
        let is_taken = match directive {
            "ifdef" => self.macros.contains_key(single_name(operands)?),
            "ifndef" => !self.macros.contains_key(single_name(operands)?),
            "else" => {
                ensure!(
                    operands.is_empty(),
                    Shader,
                    "#else takes nothing; use #elif"
                );
                true
            }
            _ => {
                let expression = self.expanded(&self.with_defined_evaluated(operands))?;
                condition::evaluate(&expression)
                    .ok_or_else(|| error!(Shader, "{expression:?} is not an integer expression"))?
            }
        };
        Ok(if is_taken {
            Branch::Taken
        } else {
            Branch::Waiting
        })
    }

    /// Replaces `defined NAME` with 0 or 1, and `defined(NAME)` with the same in parentheses.
    fn with_defined_evaluated(&self, expression: &str) -> String {
        let mut evaluated = String::new();
        let mut rest = expression;
        let mut follows_defined = false;
        while let Some(at) = rest.find(tokens::is_word_letter) {
            let (word, after) = tokens::split_word(&rest[at..]);
            evaluated += &rest[..at];
            if follows_defined {
                evaluated += &u8::from(self.macros.contains_key(word)).to_string();
            } else if word != "defined" {
                evaluated += word;
            }
            follows_defined = word == "defined";
            rest = after;
        }
        evaluated + rest
    }

    /// `None` for a source that has had its one inclusion.
    fn source_to_include(&mut self, operands: &str) -> Result<Option<usize>> {
        let line = if operands.starts_with(['"', '<']) {
            format!("#include {operands}")
        } else {
            format!("#include {}", self.expanded(operands)?)
        };
        let name = includes::included_name(&line)
            .ok_or_else(|| error!(Shader, "#include needs a name in quotes"))?;
        let source = self.includes.resolve(name, self.current_source());
        ensure!(
            self.includes.text(source)?.is_some(),
            Shader,
            "'{name}' file not found"
        );
        if self.included_once.contains(&source) {
            return Ok(None);
        }
        ensure!(
            self.open.iter().filter(|&&open| open == source).count() < MAX_DEPTH_IN_ITSELF,
            Shader,
            "{name} includes itself again and again; start it with #pragma once"
        );
        ensure!(
            self.open.len() <= MAX_DEPTH,
            Shader,
            "includes are nested too deeply, beyond {MAX_DEPTH} levels"
        );
        Ok(Some(source))
    }

    fn current_source(&self) -> usize {
        self.open.last().copied().unwrap_or(MAIN)
    }

    /// Handles a directive that is neither a conditional nor an include.
    fn command(&mut self, directive: &str, operands: &str) -> Result<()> {
        match directive {
            "define" => {
                let (name, value) = tokens::split_word(operands);
                ensure!(
                    !name.is_empty() && !value.starts_with('('),
                    Shader,
                    "in WGSL, a macro needs a name and cannot have parameters"
                );
                let value = value.trim();
                let old = self.macros.insert(name.to_owned(), value.to_owned());
                ensure!(
                    old.is_none_or(|old| old == value),
                    Shader,
                    "{name} is already defined; put a default value under #ifndef"
                );
            }
            "undef" => _ = self.macros.remove(single_name(operands)?),
            "pragma" if operands == "once" => _ = self.included_once.insert(self.current_source()),
            "error" => bail!(Shader, "{operands}"),
            _ => bail!(
                Shader,
                "WGSL has only the directives #include, #pragma once, #define, #undef, #error, \
                 #if, #ifdef, #ifndef, #elif, #else and #endif"
            ),
        }
        Ok(())
    }
}

fn single_name(operands: &str) -> Result<&str> {
    let (name, rest) = tokens::split_word(operands);
    ensure!(
        !name.is_empty() && rest.is_empty(),
        Shader,
        "this directive takes one name"
    );
    Ok(name)
}
