//! Describes the waits for the driver's compiler and for read-backs.

use std::time::Duration;

use super::finding::{Lint, LintKind, line_of};
use crate::graph::declare::FrameLists;
use crate::graph::kernels::BakedKernel;
use crate::stall::{CompileStall, CompilerWork, ReadBackStall};

fn milliseconds(duration: Duration) -> String {
    format!("{:.1} ms", duration.as_secs_f64() * 1e3)
}

pub(super) fn late_pipelines(
    lists: &FrameLists<'_>,
    stalls: &[CompileStall],
    lints: &mut Vec<Lint>,
) {
    if lists.passes().is_empty() {
        return;
    }
    let is_whole = |stall: &CompileStall| matches!(stall.work, CompilerWork::Pipeline);
    for stall in stalls {
        // The lint on a whole pipeline covers its variants. A program cannot build the graph's own pipeline.
        let is_covered = !is_whole(stall)
            && stalls
                .iter()
                .any(|other| is_whole(other) && other.name == stall.name);
        if is_covered || BakedKernel::has_name(&stall.name) {
            continue;
        }
        let uses_build = |&pass: &usize| {
            let mut pipelines = lists.pipelines()[lists.declaration().pipeline_range(pass)].iter();
            pipelines.any(|pipeline| pipeline.compiled.address() == stall.build)
        };
        let pass = (0..lists.passes().len()).find(uses_build);
        let problem = format!(
            "{} pipeline {} was compiled inside the frame, which took {}",
            if pass.is_some() { "its" } else { "the unused" },
            stall.name,
            milliseconds(stall.duration)
        );
        let remedy = match &stall.work {
            CompilerWork::Pipeline => "build it once before the frames, or in the background".to_owned(),
            CompilerWork::Variant(call) => format!("add `.{call}` to its `RasterDesc`"),
            CompilerWork::UnforeseeableVariant => {
                "a pass with local reads or shading rates has a variant of its own, so submit one such frame while loading".to_owned()
            }
        };
        lints.push(Lint::new(
            LintKind::LatePipeline,
            lists,
            pass.unwrap_or(0),
            problem,
            remedy,
        ));
    }
}

pub(super) fn read_back_wait(stall: &ReadBackStall) -> Lint {
    Lint {
        kind: LintKind::ReadBackWait,
        pass: stall.pass.clone(),
        location: stall.declared_at,
        problem: format!(
            "reading its result at {} waited {} for the GPU",
            line_of(stall.read_at),
            milliseconds(stall.duration)
        ),
        remedy: "keep the read-back, and read it in a later frame, once `is_ready` says so"
            .to_owned(),
        pass_index: None,
    }
}
