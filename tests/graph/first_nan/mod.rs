//! `GraphOptions::find_nan`: planted NaNs that it must find, and clean frames that it must pass.

mod blame;
mod buffers;
mod images;
mod modes;
mod rig;
