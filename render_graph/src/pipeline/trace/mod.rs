//! Ray-tracing pipelines.
//!
//! | File | Job |
//! | --- | --- |
//! | `options` | What a description says besides its shaders |
//! | `groups` | Forms the shader groups from the shaders' stages and names |
//! | `rays` | Derives the kinds of ray and the recursion depth from the code |
//! | `program` | Creates the `VkPipeline`, and reads its group handles |
//! | `table` | Writes the shader binding table of one trace |
//!
//! A hit entry's index is the instance's record offset, plus the part times the ray's stride, plus
//! the ray's offset. The offset is the *kind* of the ray. Every stride in the code is replaced with
//! the number of kinds, so each part has an entry for each kind whatever the source says.

mod groups;
mod options;
mod program;
mod rays;
mod table;

pub(super) use options::{HitGroupDesc, LibraryDesc, TraceOptions};
pub(crate) use program::TraceProgram;
pub(super) use program::TraceShaders;
pub(crate) use table::{GivenRecord, TableChoices, TableContents, TracedScene};
