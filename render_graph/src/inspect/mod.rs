//! Reports on frames and on shaders. They are built as JSON, and all other forms from that.
#![expect(unsafe_code, reason = "runs a frame")]

mod barriers;
mod dot;
mod frame;
mod output;
mod passes;
mod report;
mod shader;

pub use output::PassOutput;
pub use report::Report;
pub use shader::ShaderReport;
