//! The plot of docs/quadcopter.md.

use std::path::Path;

use plotters::prelude::*;

const SABOTAGE: [(f64, &str); 2] = [(2.0, "the filter panics"), (3.0, "the telemetry hangs")];

pub fn draw(flight: &[[i32; 4]], file: &Path) {
    let page = SVGBackend::new(file, (760, 380)).into_drawing_area();
    page.fill(&WHITE).unwrap();
    let panels = [
        (
            "degrees",
            -2.0..2.0,
            0.001_f64.to_degrees(),
            &[(1, "roll", BLUE), (2, "pitch", RED)][..],
        ),
        ("metres", 0.0..7.0, 0.001, &[(3, "height", BLACK)]),
    ];
    for (area, (unit, range, scale, curves)) in page.split_evenly((2, 1)).iter().zip(panels) {
        let mut chart = ChartBuilder::on(area);
        chart.margin(8).x_label_area_size(32).y_label_area_size(44);
        let mut chart = chart.build_cartesian_2d(0.0..5.0, range.clone()).unwrap();
        chart
            .configure_mesh()
            .disable_mesh()
            .x_desc("seconds")
            .y_desc(unit)
            .y_labels(5)
            .draw()
            .unwrap();
        for (time, event) in SABOTAGE {
            let (line, grey) = ([(time, range.start), (time, range.end)], BLACK.mix(0.3));
            chart.draw_series(LineSeries::new(line, grey)).unwrap();
            let label = Text::new(event, (time + 0.03, range.end), ("sans-serif", 14));
            chart.draw_series([label]).unwrap();
        }
        for &(column, name, colour) in curves {
            let points = flight
                .iter()
                .map(|it| (f64::from(it[0]) / 1000.0, f64::from(it[column]) * scale));
            let series = chart
                .draw_series(LineSeries::new(points, colour.stroke_width(2)))
                .unwrap();
            series
                .label(name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperLeft)
            .draw()
            .unwrap();
    }
    page.present().unwrap();
}
