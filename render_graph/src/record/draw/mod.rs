//! What a draw closure is given.
//!
//! `commands` has the whole state machine of an item, and its first comment says what happens between
//! two draws. `calls`, `indirect_count` and `meshes` have the draw calls. The other files are its parts
//! that need no item state, apart from `bracketed`, which puts conditions and queries around items.

mod bindings;
mod bracketed;
mod calls;
mod closure_tables;
mod commands;
mod dynamic_state;
mod extra_commands;
mod extra_state;
mod indirect_count;
mod meshes;
mod twins;
mod vertex_inputs;
mod viewports;

pub(super) use closure_tables::ClosureTables;
pub use commands::DrawCommands;
pub(super) use commands::DrawState;
pub(crate) use dynamic_state::{DynamicState, ListOwner};
pub(crate) use extra_state::{ExtraSource, ExtraValues, check_blend_constant, check_depth_bias};
pub(crate) use vertex_inputs::VertexInputs;
pub(crate) use viewports::ViewportLists;
