//! Each result against its target, as bars on a logarithmic scale.

use crate::report::Row;

const LABELS_WIDTH: f64 = 470.0;
const ROW_HEIGHT: f64 = 24.0;
const TOP: f64 = 44.0;
const PIXELS_PER_DOUBLING: f64 = 62.0;
const DOUBLINGS: std::ops::RangeInclusive<i32> = -2..=3;

pub fn draw(rows: &[Row]) -> String {
    let first = f64::from(*DOUBLINGS.start());
    let last = f64::from(*DOUBLINGS.end());
    let x = |margin: f64| {
        LABELS_WIDTH + (margin.log2().clamp(first, last) - first) * PIXELS_PER_DOUBLING
    };
    let width = x(f64::MAX) + 90.0;
    let height = TOP + ROW_HEIGHT * rows.len() as f64 + 12.0;
    let mut parts = vec![format!(
        r##"<rect width="{width}" height="{height}" rx="8" fill="#fff"/>"##
    )];
    for margin in DOUBLINGS.map(|doublings| 2f64.powi(doublings)) {
        let (label, stroke) = if margin == 1.0 {
            ("target".into(), "#1a1f2e")
        } else {
            (format!("{margin}×"), "#dfe3eb")
        };
        parts.push(format!(r##"<path d="M{0} 34V{1}" stroke="{stroke}"/><text x="{0}" y="26" text-anchor="middle" fill="#5b647a">{label}</text>"##, x(margin), height - 10.0));
    }
    for (row, index) in rows.iter().zip(0..) {
        let y = TOP + ROW_HEIGHT * f64::from(index);
        let start = x(row.margin().min(1.0));
        let end = x(row.margin().max(1.0));
        let fill = if row.margin() >= 1.0 {
            "#4353d9"
        } else {
            "#c8323b"
        };
        let result = row.spell(row.result.median());
        parts.push(format!(
            r#"<text x="{}" y="{}" text-anchor="end">{}</text>"#,
            LABELS_WIDTH - 12.0,
            y + 12.0,
            row.work.replace('`', "")
        ));
        parts.push(format!(
            r#"<rect x="{start:.0}" y="{y}" width="{:.0}" height="15" rx="2" fill="{fill}"/>"#,
            (end - start).max(2.0)
        ));
        parts.push(format!(
            r#"<text x="{:.0}" y="{}" font-weight="600">{result}</text>"#,
            end + 8.0,
            y + 12.0
        ));
    }
    let style = r##"font-family="system-ui, sans-serif" font-size="13" fill="#1a1f2e""##;
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" {style}>\n{}\n</svg>\n",
        parts.join("\n")
    )
}
