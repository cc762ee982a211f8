//! Which contenders are measured for each workload.

use pushgraph::Recording;

use crate::catalog::{Baseline, Entry};
use crate::contender::Entrant;
use crate::floor::{Floor, Style};
use crate::ours::Ours;
use crate::workload::Workload;
use crate::workload::draws::{DrawStyle, Draws};
use crate::workload::passes::{PassStyle, Passes};

fn ours(name: &'static str, threads: usize, workload: Workload, recording: Recording) -> Entrant {
    Entrant::new(name, threads, workload, move |workload| {
        Ours::new(workload, threads, recording)
    })
}

fn by_hand(name: &'static str, workload: Workload, style: Style) -> Entrant {
    Entrant::new(name, 1, workload, move |workload| {
        Floor::new(workload, style)
    })
}

/// The floor, pushgraph, and whatever else the workload's targets compare.
pub fn essential(entry: &Entry) -> Vec<Entrant> {
    let workload = entry.workload;
    let mut all = vec![
        by_hand(Baseline::Floor.contender(), workload, Style::Pushed),
        ours("pushgraph", 1, workload, Recording::Auto),
    ];
    let is_shared = match workload {
        Workload::Passes(passes) => matches!(
            passes.style,
            PassStyle::Constants | PassStyle::Set | PassStyle::Fullscreen
        ),
        Workload::Draws(draws) => !matches!(draws.style, DrawStyle::Unchanged { .. }),
        Workload::Game => true,
        Workload::Instances => false,
    };
    if is_shared {
        all.push(ours("pushgraph", 2, workload, Recording::Auto));
    }
    for target in entry.targets {
        let name = target.baseline.contender();
        match target.baseline {
            Baseline::Floor => {}
            Baseline::Rerecorded => {
                let draws = Draws {
                    count: workload.count(),
                    style: DrawStyle::Constants,
                };
                all.push(by_hand(name, Workload::Draws(draws), Style::Pushed));
            }
            Baseline::Tenth => all.push(ours(name, 1, tenth(workload), Recording::Auto)),
        }
    }
    all
}

/// The essential contenders, other ways to write the floor or to set up pushgraph, and the peers.
pub fn all(entry: &Entry) -> Vec<Entrant> {
    let workload = entry.workload;
    let mut all = essential(entry);
    match workload {
        Workload::Draws(draws) if draws.style == DrawStyle::Constants => {
            all.push(Entrant {
                exhausts_shim: workload.is_huge(),
                ..ours("pushgraph-inline", 2, workload, Recording::Inline)
            });
            all.push(ours(
                "pushgraph-secondary",
                2,
                workload,
                Recording::Secondary,
            ));
            all.extend(
                (!workload.is_huge()).then(|| by_hand("ash-prebuilt", workload, Style::Prebuilt)),
            );
        }
        Workload::Passes(passes) if passes.style == PassStyle::Constants && !workload.is_huge() => {
            all.push(by_hand("ash-prebuilt", workload, Style::Prebuilt));
            all.push(by_hand("ash-transitions", workload, Style::Transitions));
        }
        _ => {}
    }
    #[cfg(feature = "peers")]
    if entry.purpose == crate::catalog::Purpose::Main {
        all.extend(crate::peers::entrants(workload));
    }
    all
}

fn tenth(workload: Workload) -> Workload {
    let count = workload.count() / 10;
    match workload {
        Workload::Passes(passes) => Workload::Passes(Passes { count, ..passes }),
        Workload::Draws(draws) => {
            let style = match draws.style {
                DrawStyle::Unchanged { passes } => DrawStyle::Unchanged {
                    passes: passes / 10,
                },
                style => style,
            };
            Workload::Draws(Draws { count, style })
        }
        Workload::Game | Workload::Instances => unreachable!("the workload has one size"),
    }
}
