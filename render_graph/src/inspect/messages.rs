//! The messages of shaders in a report.
#![forbid(unsafe_code)]

use serde_json::{Value, json};

use super::Report;
use crate::printing::{Invocation, ShaderMessage};

/// Only this many messages are findings too, so that a flood does not bury the other tools' findings.
const MAX_FINDINGS: usize = 200;

impl Report {
    pub(super) fn add_shader_messages(&mut self, messages: &[ShaderMessage]) {
        self.json["shader_messages"] = messages.iter().map(message).collect();
        for each in messages.iter().take(MAX_FINDINGS) {
            let pass = Some(each.pass_index);
            self.add_finding("printf", pass, Some(&each.place()), &each.summary());
        }
        if messages.len() > MAX_FINDINGS {
            let rest = messages[MAX_FINDINGS..].iter();
            let count: u64 = rest.map(|each| 1 + u64::from(each.omitted)).sum();
            let text = format!("and {count} more messages; a filter limits them to one invocation");
            self.add_finding("printf", None, None, &text);
        }
    }
}

fn message(message: &ShaderMessage) -> Value {
    let invocation = match message.invocation {
        Invocation::Vertex {
            vertex,
            instance,
            view,
        } => json!({"vertex": vertex, "instance": instance, "view": view}),
        Invocation::Primitive {
            primitive,
            invocation,
        } => json!({"primitive": primitive, "invocation": invocation}),
        Invocation::Tessellated {
            primitive,
            coordinates,
        } => json!({"primitive": primitive, "coordinates": coordinates}),
        Invocation::Pixel { position, view } => json!({"pixel": position, "view": view}),
        Invocation::Thread(id) => json!({"thread": id}),
        Invocation::Launch(id) => json!({"launch": id}),
    };
    json!({
        "text": message.text,
        "pass": message.pass_index,
        "file": message.file,
        "line": message.line,
        "stage": message.stage.name(),
        "invocation": invocation,
        "omitted": message.omitted,
        "mismatch": message.mismatch,
    })
}
