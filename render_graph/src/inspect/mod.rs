//! Reports on frames and on shaders. A report is built as JSON, from which its other forms are
//! derived.
#![expect(unsafe_code, reason = "runs a frame")]

mod barriers;
mod captures;
mod contents;
mod differences;
mod dot;
mod elements;
mod findings;
mod finished;
mod first_nan;
mod frame;
mod lints;
mod messages;
mod numbers;
mod output;
mod passes;
mod report;
mod shader;
mod written;

pub use output::PassOutput;
pub use report::Report;
pub use shader::ShaderReport;
pub use written::WrittenPart;
