//! Finds the entry points of HLSL, and of Slang, which declares them in the same way.

use crate::describe::Stage;
use crate::shader::tokens;

/// The names that Slang's documentation gives to entry points.
const SLANG_NAMES: [(&str, Stage); 3] = [
    ("vertexMain", Stage::Vertex),
    ("fragmentMain", Stage::Fragment),
    ("computeMain", Stage::Compute),
];

/// The first of `names` that is a function of `text`.
pub(super) fn first_defined(text: &str, names: &[String]) -> Option<String> {
    let code = without_comments(text);
    let name = names.iter().find(|name| has_function(&code, name));
    name.cloned()
}

/// Whether the function `name` has `[shader("…")]` or `[numthreads]`.
pub(super) fn is_tagged(text: &str, name: &str) -> bool {
    let code = without_comments(text);
    let mut heads = heads(&code).into_iter();
    heads.any(|head| head.name == name && head.tagged_stage(&code).is_some())
}

/// Whether the function `name` has generic parameters.
pub(super) fn is_generic(text: &str, name: &str) -> bool {
    let code = without_comments(text);
    let mut heads = heads(&code).into_iter();
    heads.any(|head| head.name == name && head.is_generic)
}

/// Whether `name` occurs in `code` as a whole word that is followed by a parenthesis.
fn has_function(code: &str, name: &str) -> bool {
    code.match_indices(name).any(|(at, _)| {
        code[..at].ends_with(char::is_whitespace)
            && code[at + name.len()..].trim_start().starts_with('(')
    })
}

/// Lists the entry points of `text`. A function is an entry point if it has `[numthreads]` or
/// `[shader("…")]`, if its name starts with a profile, as `vs_main` and `PSMain` do, or if it is
/// called `main`.
pub(super) fn find(text: &str) -> Vec<(String, Stage)> {
    let code = without_comments(text);
    entries(&code, |head| {
        head.tagged_stage(&code).or_else(|| head.named_stage(&code))
    })
}

/// Lists the entry points of Slang. Names count only in a file that has no `[shader("…")]`, since
/// elsewhere a function such as `ps_light` is a helper.
pub(super) fn find_in_slang(text: &str) -> Vec<(String, Stage)> {
    let code = without_comments(text);
    let has_tags = heads(&code).iter().any(|head| head.tag().is_some());
    entries(&code, |head| {
        let by_name = || {
            let usual = SLANG_NAMES.iter().find(|(name, _)| *name == head.name);
            let stage = usual.map(|&(_, stage)| stage);
            stage.or_else(|| head.named_stage(&code))
        };
        head.tagged_stage(&code)
            .or_else(|| by_name().filter(|_| !has_tags))
    })
}

fn entries(
    code: &str,
    stage_of: impl Fn(&FunctionHead<'_>) -> Option<Stage>,
) -> Vec<(String, Stage)> {
    let mut entries = Vec::new();
    for head in heads(code) {
        let entry = stage_of(&head).map(|stage| (head.name.to_owned(), stage));
        entries.extend(entry.filter(|entry| !entries.contains(entry)));
    }
    entries
}

/// What precedes the body of each function that is outside all braces.
fn heads(code: &str) -> Vec<FunctionHead<'_>> {
    let mut heads = Vec::new();
    let mut depth = 0usize;
    let mut start = 0;
    // The head of the function whose body is open, and where that body starts.
    let mut open = None;
    for (at, mark) in code.match_indices(['{', '}', ';']) {
        if depth == 0 && mark == "{" {
            open = FunctionHead::parse(&code[start..at]).map(|head| (head, at));
        } else if depth == 1
            && mark == "}"
            && let Some((head, body_start)) = open.take()
        {
            let body = &code[body_start..at];
            heads.push(FunctionHead { body, ..head });
        }
        depth = match mark {
            "{" => depth + 1,
            "}" => depth.saturating_sub(1),
            _ => depth,
        };
        start = at + 1;
    }
    heads.extend(open.map(|(head, _)| head));
    heads
}

struct FunctionHead<'c> {
    /// All attributes, without white space.
    attributes: String,
    name: &'c str,
    is_generic: bool,
    /// The parameters, and the semantic of the result.
    signature: &'c str,
    body: &'c str,
}

impl<'c> FunctionHead<'c> {
    fn parse(head: &'c str) -> Option<Self> {
        let mut attributes = String::new();
        let mut rest = head.trim_start();
        while rest.starts_with('[') {
            let (attribute, after) = rest.split_once(']')?;
            attributes.extend(attribute.split_whitespace());
            rest = after.trim_start_matches(']').trim_start();
        }
        let (declaration, signature) = rest.split_once('(')?;
        // In Slang, generic parameters may follow the name.
        let generic = declaration.trim_end().strip_suffix('>');
        let plain = generic.and_then(|declaration| Some(declaration.rsplit_once('<')?.0));
        Some(Self {
            attributes,
            name: plain.unwrap_or(declaration).split_whitespace().last()?,
            is_generic: plain.is_some(),
            signature,
            body: "",
        })
    }

    fn tag(&self) -> Option<Stage> {
        let (_, tag) = self.attributes.split_once("shader(\"")?;
        Stage::of_tag(tag.split('"').next()?)
    }

    /// The stage that the attributes give. `code` is the whole file.
    fn tagged_stage(&self, code: &str) -> Option<Stage> {
        let has = |attribute| self.attributes.to_lowercase().contains(attribute);
        self.tag().or_else(|| {
            has("numthreads").then(|| {
                if has("outputtopology") {
                    Stage::Mesh
                } else if self.dispatches_meshes(code) {
                    Stage::Task
                } else {
                    Stage::Compute
                }
            })
        })
    }

    /// Whether the function calls `DispatchMesh`, itself or through other functions of `code`.
    fn dispatches_meshes(&self, code: &str) -> bool {
        const DISPATCH: &str = "DispatchMesh";
        if !code.contains(DISPATCH) {
            return false;
        }
        let mut unreached = heads(code);
        let mut words = Vec::from_iter(tokens::words(self.body));
        while let Some(word) = words.pop() {
            if word == DISPATCH {
                return true;
            }
            let callees = unreached.extract_if(.., |head| head.name == word);
            words.extend(callees.flat_map(|callee| tokens::words(callee.body)));
        }
        // The call may be in a method or behind a macro.
        self.name.starts_with("as_") || self.name == "ASMain"
    }

    /// The stage that the name suggests. `code` is the whole file.
    fn named_stage(&self, code: &str) -> Option<Stage> {
        if self.name == "main" {
            return Some(stage_of_main(&self.attributes, self.signature, code));
        }
        let (prefix, rest) = self.name.split_at_checked(2)?;
        let is_lower = !prefix.contains(char::is_uppercase);
        let is_profile =
            (is_lower && rest.starts_with('_')) || ["", "Main", "_Main"].contains(&rest);
        let stage = prefix.to_lowercase().parse().ok()?;
        (is_profile && has_needed_attributes(stage, &self.attributes)).then_some(stage)
    }
}

/// Whether a function whose name suggests `stage` has attributes, if that stage needs any. A hull
/// shader's patch-constant function may also be called `hs_…`, but has no attributes.
fn has_needed_attributes(stage: Stage, attributes: &str) -> bool {
    match stage {
        Stage::Vertex | Stage::Fragment => true,
        // These need `[numthreads]`, which gives them away. Other such names are helpers like `as_float`.
        Stage::Task | Stage::Mesh => false,
        Stage::TessellationControl
        | Stage::TessellationEvaluation
        | Stage::Geometry
        | Stage::Compute
        | Stage::RayGeneration
        | Stage::Intersection
        | Stage::AnyHit
        | Stage::ClosestHit
        | Stage::Miss
        | Stage::Callable => !attributes.is_empty(),
    }
}

/// Guesses the stage of `main` from its attributes and from the semantics of its outputs.
fn stage_of_main(attributes: &str, signature: &str, code: &str) -> Stage {
    let result = signature
        .rsplit(')')
        .next()
        .unwrap_or_default()
        .to_uppercase();
    if attributes.contains("maxvertexcount") {
        Stage::Geometry
    } else if attributes.contains("patchconstantfunc") {
        Stage::TessellationControl
    } else if attributes.contains("domain") {
        Stage::TessellationEvaluation
    } else if !result.contains("SV_POSITION")
        && ["SV_TARGET", "SV_DEPTH"]
            .iter()
            .any(|it| code.to_uppercase().contains(it))
    {
        Stage::Fragment
    } else {
        Stage::Vertex
    }
}

/// Removes comments and preprocessor lines.
fn without_comments(mut text: &str) -> String {
    let mut code = String::new();
    while let Some(at) = text.find(['/', '#']) {
        code += &text[..at];
        let rest = &text[at..];
        text = if let Some(comment) = rest.strip_prefix("/*") {
            comment.split_once("*/").map_or("", |(_, after)| after)
        } else if rest.starts_with("//") || rest.starts_with('#') {
            rest.split_once('\n').map_or("", |(_, after)| after)
        } else {
            &rest[1..]
        };
        code.push(' ');
    }
    code + text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entry_points_are_found_by_attribute_and_by_name() {
        let text = r#"
            #include "a.hlsli"
            struct Out { float4 position : SV_Position; };
            float helper(float x) { if (x > 0) { return x; } return 0; }
            // float4 ps_old() : SV_Target { }
            Out vs_main(uint id : SV_VertexID) { }
            [shader("pixel")] float4 shade() : SV_Target { }
            [ numthreads(8, 8, 1) ]
            void blur() { }
        "#;
        let expected = [
            ("vs_main", Stage::Vertex),
            ("shade", Stage::Fragment),
            ("blur", Stage::Compute),
        ];
        assert_eq!(
            find(text),
            expected.map(|(name, stage)| (name.to_owned(), stage))
        );
    }
}
