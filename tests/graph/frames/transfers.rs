//! Copies, blits, mips, uploads, read-backs and indirect dispatches.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused};

use super::small_passes::*;

#[test]
fn a_blit_filters_and_converts() -> Result<()> {
    let gpu = TestGpu::new();
    let desc = ImageDesc::new([4, 1], Format::R8_UNORM);
    let mut graph = poisoned(&gpu);
    let asset = gpu.texture("asset", desc, &[0u8, 255, 51, 51])?;
    let mut frame = graph.frame()?;
    let half = frame.image("half", [2, 1], Format::R32_SFLOAT);
    frame.blit(&asset, half);
    let seen = finish(frame, half)?;
    assert!((seen[0] - 0.5).abs() < 0.005 && (seen[1] - 0.2).abs() < 0.005);
    Ok(())
}

#[test]
fn depth_is_blitted_and_copied() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = poisoned(&gpu);
    let mut frame = graph.frame()?;
    let [small, wide, copy] =
        [2, 4, 4].map(|width| frame.image("depth", [width, 1], Format::D32_SFLOAT));
    frame.upload(small, &[0.25f32, 0.75]);
    frame.blit(small, wide);
    frame.copy(wide, copy);
    assert_eq!(finish(frame, copy)?, [0.25, 0.25, 0.75, 0.75]);
    Ok(())
}

#[test]
fn a_blit_or_a_copy_of_depth_with_stencil_takes_both() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = poisoned(&gpu);
    let mut frame = graph.frame()?;
    let format = Format::D32_SFLOAT_S8_UINT;
    let [small, wide, copy] = [1, 2, 2].map(|width| frame.image("depth", [width, 1], format));
    frame.clear(small, [0.25, 7.0]);
    frame.blit(small, wide);
    frame.copy(wide, copy);
    let stencil = frame.read_back(copy.stencil());
    assert_eq!(finish(frame, copy)?, [0.25; 2]);
    assert_eq!(stencil.bytes()?, [7; 2]);
    Ok(())
}

#[test]
fn depth_and_stencil_are_each_written_without_harm_to_the_other() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = poisoned(&gpu);
    let mut frame = graph.frame()?;
    let image = frame.image("depth", [2, 1], Format::D32_SFLOAT_S8_UINT);
    frame.upload(image.stencil(), &[3u8, 4]);
    frame.upload(image, &[0.25f32, 0.5]);
    let uploaded = frame.read_back(image.stencil());
    frame.clear(image.stencil(), 9);
    let cleared = frame.read_back(image.stencil());
    assert_eq!(finish(frame, image)?, [0.25, 0.5]);
    assert_eq!([uploaded.bytes()?, cleared.bytes()?], [[3, 4], [9, 9]]);
    Ok(())
}

#[test]
fn each_generated_mip_is_the_mean_of_the_one_before() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = poisoned(&gpu);
    let format = Format::R8_UNORM;
    let values = Vec::from_iter((0..16u8).map(|index| index * 8));
    for (desc, last) in [
        (ImageDesc::new([4, 4], format), &[60][..]),
        (ImageDesc::new([8, 2], format), &[60]),
        (ImageDesc::new_1d(16, format), &[60]),
        (ImageDesc::new_3d([2, 2, 4], format), &[60]),
        (ImageDesc::new([4, 2], format).array(2), &[28, 92]),
    ] {
        let mut frame = graph.frame()?;
        let chain = frame.image_with("chain", desc.all_mips());
        let copy = frame.image_with("copy", desc.all_mips());
        frame.upload(chain, &values);
        frame.generate_mips(chain);
        frame.copy(chain, copy);
        let seen = frame.read_back(copy.mip(copy.mip_count() - 1));
        frame.submit()?;
        assert_eq!(seen.bytes()?, last, "{desc}");
    }
    Ok(())
}

#[test]
fn a_read_back_has_what_was_there_at_its_point_of_the_frame() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mut read_backs = Vec::new();
    for number in 0..8u32 {
        let mut frame = graph.frame()?;
        let words = frame.buffer("words", 12);
        frame.fill(words, number);
        let before = frame.read_back(words);
        frame.upload_at(words, 4, &[100 + number]);
        frame.copy(words.slice(4..8), words.slice(8..));
        read_backs.push([before, frame.read_back(words)]);
        assert!(!read_backs[number as usize][0].is_ready());
        frame.submit()?;
    }
    gpu.wait()?;
    for (number, [before, after]) in (0..).zip(read_backs) {
        assert!(after.is_ready());
        assert_eq!(before.to_vec::<u32>()?, [number; 3]);
        assert_eq!(after.to_vec::<u32>()?, [number, 100 + number, 100 + number]);
    }
    Ok(())
}

#[test]
fn uploads_of_odd_and_large_sizes_arrive_whole() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = poisoned(&gpu);
    let mut frame = graph.frame()?;
    let sent = [1, 3, 16 << 10, 5, 3 << 20, 7].map(|size: u32| {
        let bytes = Vec::from_iter((0..size).map(|index| (index % 251) as u8));
        let buffer = frame.buffer("bytes", size.into());
        frame.upload(buffer, &bytes);
        (frame.read_back(buffer), bytes)
    });
    frame.submit()?;
    for (seen, bytes) in sent {
        assert!(seen.bytes()? == bytes, "{} bytes", bytes.len());
    }
    Ok(())
}

#[test]
fn an_indirect_dispatch_takes_its_counts_from_an_earlier_pass() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let append = Append::new(&gpu);
    let mut frame = graph.frame()?;
    let [counts, words] = ["counts", "words"].map(|name| frame.buffer(name, 16));
    frame.fill(counts, 0);
    append.pass(&mut frame, counts, 1);
    frame.upload_at(counts, 4, &[3u32]);
    frame.fill(words, 0);
    let pass = frame.compute("some", &append.0).bind("words", words);
    pass.set("digit", 7).dispatch_indirect(counts.slice(4..));
    let seen = frame.read_back(words);
    frame.submit()?;
    assert_eq!(seen.to_vec::<u32>()?, [7, 7, 7, 0]);
    Ok(())
}

#[test]
fn a_transfer_that_has_no_meaning_is_refused() -> Result<()> {
    type Mistake = fn(&mut Frame<'_>, Image, Buffer);
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mistakes: [(Mistake, &str); 9] = [
        (|frame, image, words| frame.copy(image, words), "64 bytes"),
        (
            |frame, image, _| frame.copy(image, image),
            "exclude each other",
        ),
        (|frame, _, words| frame.copy(words, words), "overlap"),
        (|frame, image, _| frame.upload(image, &[0u8; 3]), "3 bytes"),
        (
            |frame, _, words| frame.upload_at(words, 6, &[0u32]),
            "pass the end",
        ),
        (
            |frame, image, _| frame.upload_rect(image, [3, 0, 2, 1], &[0u32; 2]),
            "edge",
        ),
        (
            |frame, image, _| frame.fill(image, 0),
            "an image is cleared",
        ),
        (
            |frame, _, words| frame.fill(words.slice(..3), 0),
            "whole words",
        ),
        (
            |frame, image, words| frame.blit(words, image),
            "an image is needed",
        ),
    ];
    for (mistake, word) in mistakes {
        let mut frame = graph.frame()?;
        let image = filled(&mut frame, [4, 4], 0.0);
        let words = frame.buffer("words", 8);
        frame.fill(words, 0);
        mistake(&mut frame, image, words);
        assert_refused(frame.submit(), ErrorKind::Invalid, &[word, file!()]);
    }
    Ok(())
}

#[test]
fn a_transfer_has_the_innermost_name_that_it_is_given() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let [first, second] = ["first", "second"].map(|name| frame.buffer(name, 4));
    frame.name_transfers("outer", |frame| {
        frame.name_transfers("inner", |frame| frame.fill(first, 1));
        Append::new(&gpu).pass(frame, first, 2);
        frame.copy(first, second);
    });
    let _ = frame.read_back(second);
    let report = json(&frame.submit_and_report()?);
    let names: Vec<_> = list(&report["passes"])
        .iter()
        .map(|pass| &pass["name"])
        .collect();
    assert_eq!(names, ["inner", "append", "outer", "read back"]);

    let mut frame = graph.frame()?;
    let [small, large] = [4, 8].map(|size| frame.buffer("words", size));
    frame.name_transfers("shrink", |frame| frame.copy(large, small));
    let error = assert_refused(frame.submit(), ErrorKind::Invalid, &["8 bytes"]);
    assert_eq!(error.pass(), Some("shrink"));
    Ok(())
}
