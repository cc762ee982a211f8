//! Evidence that the compiler is right, and that the checker would notice if it were not.

mod aspects;
mod builder;
mod explanations;
mod findings;
mod hazards;
mod host_masks;
mod inspect;
mod layers;
mod local_mutants;
mod local_reads;
mod memory;
mod mutants;
mod pushes;
mod random;
mod random_graphs;
mod rates;
mod repeats;
mod scheduling;
mod shuffles;
mod structures;
mod survivors;
