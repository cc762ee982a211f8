//! Evidence that the compiler is right, and that the checker would notice if it were not.

mod builder;
mod mutants;
mod random;
mod random_graphs;
mod survivors;
