//! The graph of a report's passes in Graphviz's language.
#![forbid(unsafe_code)]

use serde_json::Value;

pub(super) fn dot(report: &Value) -> String {
    let mut lines = vec![
        "digraph frame {".to_owned(),
        "  node [shape=box, style=rounded];".to_owned(),
    ];
    for (index, pass) in report["passes"]
        .as_array()
        .into_iter()
        .flatten()
        .enumerate()
    {
        let style = if pass["culled"].is_null() {
            ""
        } else {
            ", style=dashed, color=gray, fontcolor=gray"
        };
        lines.push(format!(
            "  pass{index} [label={}{style}];",
            quote(&pass["name"])
        ));
        for input in pass["inputs"].as_array().into_iter().flatten() {
            let resource =
                &report["resources"][input["resource"].as_u64().unwrap_or_default() as usize];
            lines.push(format!(
                "  pass{} -> pass{index} [label={}];",
                input["pass"],
                quote(&resource["name"])
            ));
        }
    }
    lines.join("\n") + "\n}\n"
}

/// Quotes a label. Graphviz interprets backslash escapes and HTML entities, so both are escaped.
fn quote(name: &Value) -> String {
    let text = name
        .as_str()
        .unwrap_or_default()
        .replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('&', "&amp;");
    format!("\"{}\"", text.replace(char::is_control, " "))
}
