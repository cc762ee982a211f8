//! Has each block of Rust in the manual compiled as a documentation test.
#![cfg(doctest)]

macro_rules! pages {
    ($($page:ident),*) => {$(
        #[doc = include_str!(concat!(stringify!($page), ".md"))]
        mod $page {}
    )*};
}

pages!(
    animation,
    debugging,
    embedding,
    engine,
    formats,
    gltf,
    graph,
    guide,
    input,
    languages,
    limits,
    maintainers,
    materials,
    performance,
    platforms,
    pushing,
    rasterization,
    screenshots,
    shaders
);

#[doc = include_str!("2d.md")]
mod two_d {}

#[doc = include_str!("ray-tracing.md")]
mod ray_tracing {}

/// The README's pass is a fragment, so it is compiled in a function that gives it its names.
#[doc = include_str!(concat!(env!("OUT_DIR"), "/readme.md"))]
mod readme {}
