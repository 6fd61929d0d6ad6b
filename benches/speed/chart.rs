//! The speeds on the bids, as bars in SVG.

const LABEL_WIDTH: f64 = 210.0;
const LONGEST_BAR: f64 = 420.0;
const LINE_HEIGHT: usize = 24;

pub struct Speed {
    pub work: &'static str,
    pub engine: String,
    /// Millions of events in a second.
    pub rate: f64,
}

/// One block for each kind of work, with the quickest engine first.
pub fn draw(speeds: &[Speed]) -> String {
    let greatest = speeds.iter().map(|speed| speed.rate).fold(0.0, f64::max);
    let mut lines = Vec::new();
    for (at, Speed { work, .. }) in speeds.iter().enumerate() {
        if speeds[..at].iter().any(|earlier| earlier.work == *work) {
            continue;
        }
        lines.push(format!(
            r#"<text y="18" font-weight="bold">{work}, in million events a second</text>"#
        ));
        let mut block: Vec<_> = speeds.iter().filter(|speed| speed.work == *work).collect();
        block.sort_by(|a, b| b.rate.total_cmp(&a.rate));
        lines.extend(block.into_iter().map(|speed| bar(speed, greatest)));
    }
    let (width, height) = (LABEL_WIDTH + LONGEST_BAR + 80.0, (lines.len() + 1) * LINE_HEIGHT);
    let placed = lines.iter().enumerate().map(|(at, line)| {
        format!("<g transform=\"translate(12 {})\">{line}</g>\n", at * LINE_HEIGHT + 8)
    });
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         font-family=\"sans-serif\" font-size=\"14\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}</svg>\n",
        placed.collect::<Vec<_>>().concat()
    )
}

fn bar(Speed { engine, rate, .. }: &Speed, greatest: f64) -> String {
    let length = (rate / greatest * LONGEST_BAR).round();
    let colour = if engine.starts_with("purvey") { "#1f6feb" } else { "#9aa4af" };
    let (label_end, figure_start) = (LABEL_WIDTH - 8.0, LABEL_WIDTH + length + 6.0);
    [
        format!(r#"<text x="{label_end}" y="16" text-anchor="end">{engine}</text>"#),
        format!(r#"<rect x="{LABEL_WIDTH}" y="3" width="{length}" height="17" fill="{colour}"/>"#),
        format!(r#"<text x="{figure_start}" y="16">{rate:.2}</text>"#),
    ]
    .concat()
}
