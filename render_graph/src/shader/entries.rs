//! Finds the entry points of an HLSL file.
#![forbid(unsafe_code)]

use crate::describe::Stage;
use crate::error::{Result, ensure, quoted};

pub(super) fn default_entry(stage: Stage) -> String {
    format!("{}_main", stage.profile())
}

/// The entry point that `text` has for `stage` if none is named. It may also be in an include.
pub(super) fn choose(text: &str, stage: Stage) -> Result<Option<String>> {
    let code = without_comments(text);
    let mut defaults = [default_entry(stage), "main".to_owned()].into_iter();
    if let Some(name) = defaults.find(|name| has_function(&code, name)) {
        return Ok(Some(name));
    }
    let mut fitting = find(text);
    fitting.retain(|&(_, own)| own == stage);
    ensure!(
        fitting.len() < 2,
        Shader,
        "it has several {stage} entry points, {}; choose one with `entry`",
        quoted(fitting.iter().map(|(name, _)| name.as_str()))
    );
    Ok(fitting.pop().map(|(name, _)| name))
}

/// Whether `name` stands in `code` as a whole word before a parenthesis.
fn has_function(code: &str, name: &str) -> bool {
    code.match_indices(name).any(|(at, _)| {
        code[..at].ends_with(char::is_whitespace)
            && code[at + name.len()..].trim_start().starts_with('(')
    })
}

/// A function is an entry point if it has `[numthreads]` or `[shader("…")]`, if its name starts
/// with a profile, as `vs_main` and `PSMain` do, or if it is `main`, whose result tells its stage.
pub(super) fn find(text: &str) -> Vec<(String, Stage)> {
    let code = without_comments(text);
    let mut entries: Vec<(String, Stage)> = Vec::new();
    let (mut depth, mut start) = (0usize, 0);
    for (at, mark) in code.match_indices(['{', '}', ';']) {
        if depth == 0 && mark == "{" {
            let entry = entry(&code[start..at], &code);
            entries.extend(entry.filter(|entry| !entries.contains(entry)));
        }
        depth = match mark {
            "{" => depth + 1,
            "}" => depth.saturating_sub(1),
            _ => depth,
        };
        start = at + 1;
    }
    entries
}

/// `head` is all that stands before a function's body.
fn entry(head: &str, code: &str) -> Option<(String, Stage)> {
    let (mut attributes, mut rest) = (String::new(), head.trim_start());
    while rest.starts_with('[') {
        let (attribute, after) = rest.split_once(']')?;
        attributes.extend(attribute.split_whitespace());
        rest = after.trim_start_matches(']').trim_start();
    }
    let (declaration, signature) = rest.split_once('(')?;
    let name = declaration.split_whitespace().last()?;
    let tagged = attributes
        .split_once("shader(\"")
        .and_then(|(_, tag)| tag.split('"').next()?.parse().ok());
    let prefix = name.split_at_checked(2).filter(|(prefix, rest)| {
        let is_lower = !prefix.contains(char::is_uppercase);
        (is_lower && rest.starts_with('_')) || ["", "Main", "_Main"].contains(rest)
    });
    let stage = tagged
        .or_else(|| attributes.contains("numthreads").then_some(Stage::Compute))
        .or_else(|| {
            prefix?
                .0
                .to_lowercase()
                .parse()
                .ok()
                .filter(|&stage| fits(stage, &attributes))
        })
        .or_else(|| (name == "main").then(|| stage_of_main(&attributes, signature, code)))?;
    Some((name.to_owned(), stage))
}

/// A hull shader's patch function may be called `hs_…` too, but has no attributes.
fn fits(stage: Stage, attributes: &str) -> bool {
    matches!(stage, Stage::Vertex | Stage::Fragment) || !attributes.is_empty()
}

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

/// Also without the preprocessor's lines.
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
