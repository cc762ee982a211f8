//! Decodes a file's compressed geometry into plain buffer views and accessors, so that the rest of the
//! loader need not know about compression.

#[cfg(feature = "draco")]
mod draco;
#[cfg(feature = "meshopt")]
mod meshopt;

use super::document::Document;
use super::problem::Problem;

#[cfg_attr(
    not(any(feature = "draco", feature = "meshopt")),
    expect(unused_variables)
)]
pub(super) fn decode(document: &mut Document) -> Result<(), Problem> {
    #[cfg(feature = "meshopt")]
    meshopt::decode(document)?;
    #[cfg(feature = "draco")]
    draco::decode(document)?;
    Ok(())
}
