//! The results as a bar chart.

use super::rows::{DriverRows, PEERS, text};
use crate::catalog::{self, Baseline, Purpose};

/// Longer bars are cut off.
const WIDEST: f64 = 7.0;
const UNIT: f64 = 62.0;
const LEFT: f64 = 340.0;

/// A bar for each library in each workload of the main table, with a line at the floor.
pub fn chart(results: &DriverRows) -> String {
    let mut shapes = String::new();
    let mut y = 40.0;
    for entry in catalog::ALL
        .iter()
        .filter(|entry| entry.purpose == Purpose::Main)
    {
        let workload = entry.name;
        let has_shared_target = entry.targets.iter().any(|target| target.threads > 1);
        let shown = Vec::from_iter(
            results
                .of(entry)
                .filter(|row| match text(row, "contender") {
                    "pushgraph" => row["threads"] == 1 || has_shared_target,
                    name => PEERS.iter().any(|peer| name.starts_with(peer)),
                }),
        );
        if shown.is_empty() {
            continue;
        }
        shapes += &format!(
            r#"<text x="12" y="{}" font-weight="bold">{workload}</text>"#,
            y + 11.0
        );
        for row in shown {
            let name = text(row, "contender");
            let times = results
                .ratio(entry, row, Baseline::Floor)
                .unwrap_or(f64::NAN);
            let threads = if row["threads"] == 2 {
                ", 2 threads"
            } else {
                ""
            };
            let color = if name == "pushgraph" {
                "#2f7fd8"
            } else {
                "#b4b9c2"
            };
            let width = times.min(WIDEST) * UNIT;
            shapes += &format!(
                r#"<text x="{}" y="{}" text-anchor="end">{name}{threads}</text>"#,
                LEFT - 8.0,
                y + 11.0
            );
            shapes += &format!(
                r#"<rect x="{LEFT}" y="{y}" width="{width:.1}" height="13" fill="{color}"/>"#
            );
            shapes += &format!(
                "<text x=\"{:.1}\" y=\"{}\">{}{times:.2}</text>\n",
                LEFT + width.max(UNIT) + 5.0,
                y + 11.0,
                if times > WIDEST { "… " } else { "" }
            );
            y += 16.0;
        }
        y += 9.0;
    }
    let width = LEFT + WIDEST * UNIT + 70.0;
    let floor = LEFT + UNIT;
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{y}" font-family="sans-serif" font-size="12" fill="#222">
<rect width="100%" height="100%" fill="#fff"/>
<text x="12" y="22" font-size="14">CPU time of a frame, as a multiple of hand-written Vulkan on one thread (the line). Shorter is better.</text>
{shapes}<path d="M{floor} 34V{y}" stroke="#222"/>
</svg>
"##
    )
}
