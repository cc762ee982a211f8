//! The results as a table, and as a chart.

use serde_json::Value;

use crate::workload::ALL;

/// Longer bars are cut off.
const WIDEST: f64 = 7.0;
const UNIT: f64 = 62.0;
const LEFT: f64 = 320.0;

fn text<'r>(row: &'r Value, key: &str) -> &'r str {
    row[key].as_str().unwrap_or_default()
}

fn ratio(rows: &[Value], row: &Value, key: &str) -> f64 {
    let floor = rows
        .iter()
        .find(|other| other["workload"] == row["workload"] && other["contender"] == "floor");
    row[key]
        .as_f64()
        .zip(floor.and_then(|floor| floor[key].as_f64()))
        .map_or(f64::NAN, |(own, floor)| own / floor)
}

pub const HEADING: &str = "workload         contender                     threads         µs  × floor  with wait  allocations  heap KiB";

pub fn line(rows: &[Value], row: &Value) -> String {
    let [threads, time, allocations, bytes] = ["threads", "best_us", "allocations", "heap_bytes"]
        .map(|key| row[key].as_f64().unwrap_or_default());
    let workload = text(row, "workload");
    let contender = text(row, "contender");
    let [best, whole] = ["best_us", "whole_us"].map(|key| ratio(rows, row, key));
    format!(
        "{workload:16} {contender:29} {threads:7} {time:10.1} {best:8.3} {whole:10.3} {allocations:12} {:9.0}",
        bytes / 1024.0
    )
}

/// A bar for each contender of each workload that has a target, with a line at the floor.
pub fn svg(rows: &[Value]) -> String {
    let mut shapes = String::new();
    let mut y = 40.0;
    for (workload, _) in &ALL[..8] {
        let shown = rows.iter().filter(|row| {
            let name = text(row, "contender");
            let is_variant = name.starts_with("ash-") || name.starts_with("pushgraph-");
            row["workload"] == *workload && name != "floor" && !is_variant
        });
        shapes += &format!(
            r#"<text x="12" y="{}" font-weight="bold">{workload}</text>"#,
            y + 11.0
        );
        for row in shown {
            let name = text(row, "contender");
            let times = ratio(rows, row, "best_us");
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
<text x="12" y="22" font-size="14">CPU time of a frame, as a multiple of hand-written Vulkan (the line). Shorter is better.</text>
{shapes}<path d="M{floor} 34V{y}" stroke="#222"/>
</svg>
"##
    )
}
