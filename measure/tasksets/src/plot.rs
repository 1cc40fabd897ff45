//! Shares of sets against utilisation, as SVG.

use anyhow::Result;
use plotters::prelude::*;

/// Okabe and Ito's, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0, 0, 0),
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
];
const PANEL: (u32, u32) = (520, 360);
const FONT: &str = "sans-serif";

pub struct Panel {
    pub title: String,
    pub curves: Vec<Curve>,
}

pub struct Curve {
    pub name: &'static str,
    /// Utilisation and share of the sets, both in percent.
    pub points: Vec<(u32, f64)>,
}

impl Curve {
    /// From each set's utilisation, and whether it counts.
    pub fn of(name: &'static str, sets: impl Iterator<Item = (u32, bool)>) -> Self {
        let mut counts = std::collections::BTreeMap::<u32, (u32, u32)>::new();
        for (load, counted) in sets {
            let (some, all) = counts.entry(load).or_default();
            (*some, *all) = (*some + u32::from(counted), *all + 1);
        }
        let share = |(load, (some, all))| (load, 100.0 * f64::from(some) / f64::from(all));
        Self {
            name,
            points: counts.into_iter().map(share).collect(),
        }
    }
}

pub fn draw(panels: &[Panel]) -> Result<String> {
    let columns = panels.len().clamp(1, 2);
    let rows = panels.len().div_ceil(columns);
    let mut svg = String::new();
    {
        let size = (PANEL.0 * columns as u32, PANEL.1 * rows as u32);
        let page = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        page.fill(&WHITE)?;
        for (panel, area) in panels.iter().zip(page.split_evenly((rows, columns))) {
            draw_panel(panel, &area)?;
        }
        page.present()?;
    }
    Ok(svg)
}

fn draw_panel(panel: &Panel, area: &DrawingArea<SVGBackend, plotters::coord::Shift>) -> Result<()> {
    let mut chart = ChartBuilder::on(area)
        .caption(&panel.title, (FONT, 17))
        .margin(14)
        .x_label_area_size(40)
        .y_label_area_size(48)
        .build_cartesian_2d(5.0..104.0, -3.0..104.0)?;
    (chart.configure_mesh())
        .light_line_style(TRANSPARENT)
        .x_label_formatter(&|load| format!("{load:.0}"))
        .label_style((FONT, 14))
        .y_label_formatter(&|share| format!("{share:.0}"))
        .x_desc("utilisation (%)")
        .y_desc("sets (%)")
        .draw()?;
    // Curves often coincide, so each has smaller rings than the one before.
    for ((curve, colour), radius) in panel.curves.iter().zip(COLOURS).zip((2..8).rev()) {
        let points = curve
            .points
            .iter()
            .map(|&(load, share)| (f64::from(load), share));
        let style = colour.stroke_width(2);
        chart.draw_series(
            points
                .clone()
                .map(|point| Circle::new(point, radius, style)),
        )?;
        (chart.draw_series(LineSeries::new(points, style))?)
            .label(curve.name)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
    }
    (chart.configure_series_labels())
        .position(SeriesLabelPosition::MiddleLeft)
        .label_font((FONT, 14))
        .background_style(WHITE.mix(0.85))
        .draw()?;
    Ok(())
}
