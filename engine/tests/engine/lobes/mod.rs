//! glTF's `KHR_materials_` extensions.

mod direct_light;
mod files;
mod reference;
mod steps;
mod transmission;
