//! `printf` in shaders, as plain data: what a call says, where the GPU stores a message, and the
//! message that comes back. No device is needed.
//!
//! | Where | Job |
//! | --- | --- |
//! | `shader/print_lines.rs`, `reflect/print_places.rs` | Give each call its file and line, when a source is compiled |
//! | `reflect/print_calls.rs`, `print_stores.rs` | Find the calls, and remove them or turn them into stores |
//! | `pipeline/prints.rs` | Gives a pipeline that prints one more descriptor set, after all its others |
//! | `record/print_blocks.rs` | Has a buffer and such a set for each printing pipeline of each pass |
//! | `graph/submit/messages.rs` | Reads those buffers when the frame has finished |
//! | `call`, `format`, `numbers` | Describe a call, and make its text |
//! | `area` | Lays out a buffer, and decodes it |
//! | `message`, `filter` | The public types |
//!
//! A set of its own takes nothing from the push descriptors or the push constants, and tells the
//! pass without any help from the shader. Vulkan guarantees four sets, and a layout has three others.
#![forbid(unsafe_code)]

mod area;
mod call;
mod filter;
mod format;
mod message;
mod numbers;

pub(crate) use area::{FIRST_ID_WORD, LAST_ID_WORD, ORDER_WORD, PlacedCall, PrintArea};
pub(crate) use call::{ArgumentKind, PrintArgument, PrintCall};
pub use filter::PrintFilter;
pub use message::{Invocation, ShaderMessage};
