//! Draws layers of marks as SVG. This is the only file that knows the chart library.

use std::{error::Error, ops::Range};

use plotters::{element::DashedPathElement, prelude::*};
use tailnest_common::numbers::{Decimals, without_trailing_zeros};

pub const BLUE: RGBColor = RGBColor(0x2b, 0x6c, 0xb0);
pub const RED: RGBColor = RGBColor(0xc5, 0x30, 0x30);
pub const GREY: RGBColor = RGBColor(0x9a, 0xa5, 0xb4);
pub const INK: RGBColor = RGBColor(0x1c, 0x24, 0x30);

pub type ChartPoint = (f64, f64);

/// A finished picture.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Chart {
    pub(super) title: String,
    pub(super) svg: String,
    pub(super) caption: String,
}

pub enum ChartMarks {
    Dots(Vec<ChartPoint>),
    Line(Vec<ChartPoint>),
    Dashes(Vec<ChartPoint>),
    /// Filled boxes, each by two opposite corners.
    Boxes(Vec<[ChartPoint; 2]>),
    /// A line from bottom to top, at this x.
    Upright(f64),
    /// A line from side to side, at this y.
    Flat(f64),
    /// A pale band from side to side, between these y.
    Band(f64, f64),
}

/// Marks of one colour. An empty label keeps them out of the legend.
pub struct Layer(pub ChartMarks, pub RGBColor, pub String);

#[derive(Clone, Copy, PartialEq)]
pub enum AxisScale {
    Linear,
    Log,
    Percent,
}

pub struct Plot {
    /// The name and scale of the x axis, and then of the y axis.
    pub axes: [(&'static str, AxisScale); 2],
    pub layers: Vec<Layer>,
}

impl AxisScale {
    /// Where a value lies along the axis: its log on a log scale, and otherwise itself.
    fn place(self, value: f64) -> f64 {
        if self == Self::Log { libm::log10(value) } else { value }
    }

    /// Round values within a range of places, as places.
    fn ticks(self, range: &Range<f64>) -> Vec<f64> {
        let span = range.end - range.start;
        if self == Self::Log && span > 0.8 {
            let steps: &[f64] = if span > 2.5 { &[1.0] } else { &[1.0, 2.0, 5.0] };
            let decades =
                (range.start.floor() as i32..=range.end as i32).step_by(1 + span as usize / 9);
            let ticks = decades.flat_map(|decade| {
                steps.iter().map(move |step| f64::from(decade) + libm::log10(*step))
            });
            return ticks.filter(|tick| range.contains(tick)).collect();
        }
        let [low, high] = [range.start, range.end].map(|place| self.value(place));
        let unit = libm::pow(10.0, libm::log10((high - low) / 7.0).floor());
        let step = [1.0, 2.0, 5.0]
            .map(|multiple| multiple * unit)
            .into_iter()
            .find(|step| (high - low) / step <= 7.0)
            .unwrap_or(10.0 * unit);
        (0..9)
            .map(|tick| ((low / step).ceil() + f64::from(tick)) * step)
            .filter(|tick| *tick <= high)
            .map(|tick| self.place(tick))
            .collect()
    }

    fn value(self, place: f64) -> f64 {
        if self == Self::Log { libm::pow(10.0, place) } else { place }
    }

    fn label(self, place: f64, range: &Range<f64>) -> String {
        let (factor, sign) = if self == Self::Percent { (100.0, "%") } else { (1.0, "") };
        let value = factor * self.value(place);
        let detail = if self == Self::Log {
            value.min(self.value(range.end) - self.value(range.start))
        } else {
            factor * (range.end - range.start)
        };
        let (size, suffix) = match self.value(range.end).abs().max(self.value(range.start).abs()) {
            1e11.. => (1e9, "bn"),
            1e7.. => (1e6, "m"),
            _ => (1.0, sign),
        };
        let text = Decimals::of(detail / size, 3).show(value / size);
        let suffix = if value == 0.0 { sign } else { suffix };
        format!("{}{suffix}", without_trailing_zeros(&text))
    }
}

impl Plot {
    /// The chart, or `None` if there is nothing that can be drawn.
    pub fn chart(&self, title: &str, caption: String) -> Option<Chart> {
        let mut svg = String::new();
        self.draw(&mut svg, [self.range(0)?, self.range(1)?]).ok()?;
        Some(Chart { title: title.into(), svg, caption })
    }

    /// The places that an axis must span, with some room to spare.
    fn range(&self, axis: usize) -> Option<Range<f64>> {
        let pick = |point: &ChartPoint| if axis == 0 { point.0 } else { point.1 };
        let values = self.layers.iter().flat_map(|Layer(marks, ..)| match marks {
            ChartMarks::Dots(points) | ChartMarks::Line(points) | ChartMarks::Dashes(points) => {
                points.iter().map(pick).collect()
            }
            ChartMarks::Boxes(boxes) => boxes.iter().flatten().map(pick).collect(),
            ChartMarks::Upright(x) if axis == 0 => vec![*x],
            ChartMarks::Flat(y) if axis == 1 => vec![*y],
            ChartMarks::Band(low, high) if axis == 1 => vec![*low, *high],
            _ => Vec::new(),
        });
        let places: Vec<f64> = values.map(|value| self.axes[axis].1.place(value)).collect();
        let low = places.iter().copied().reduce(f64::min)?;
        let high = places.iter().copied().reduce(f64::max)?;
        let room = (0.04 * (high - low)).max(1e-9 * high.abs());
        let room = if room > 1e-200 { room } else { 0.5 };
        let floor = if self.axes[axis].1 == AxisScale::Percent { low } else { low - room };
        places.iter().all(|place| place.abs() < 1e200).then_some(floor..high + room)
    }

    fn draw(&self, svg: &mut String, [x, y]: [Range<f64>; 2]) -> Result<(), Box<dyn Error>> {
        let [(x_name, x_scale), (y_name, y_scale)] = self.axes;
        let place = |point: &ChartPoint| (x_scale.place(point.0), y_scale.place(point.1));
        let places = |points: &[ChartPoint]| points.iter().map(place).collect::<Vec<_>>();
        let font = ("sans-serif", 16).into_font().color(&INK);
        let root = SVGBackend::with_string(svg, (760, 340)).into_drawing_area();
        let (legend, area) = root.split_vertically(26);
        let mut chart = ChartBuilder::on(&area)
            .margin_right(30)
            .x_label_area_size(46)
            .y_label_area_size(84)
            .build_cartesian_2d(
                Ticked(x.clone(), x_scale.ticks(&x)),
                Ticked(y.clone(), y_scale.ticks(&y)),
            )?;
        chart
            .configure_mesh()
            .x_desc(x_name)
            .y_desc(y_name)
            .x_label_formatter(&|place| x_scale.label(*place, &x))
            .y_label_formatter(&|place| y_scale.label(*place, &y))
            .label_style(font.clone())
            .axis_style(GREY)
            .bold_line_style(GREY.mix(0.25))
            .light_line_style(TRANSPARENT)
            .draw()?;
        let mut left = 84;
        for Layer(marks, colour, label) in &self.layers {
            let pen = colour.stroke_width(2);
            let pale = colour.mix(0.15).filled();
            match marks {
                ChartMarks::Dots(points) => {
                    let (radius, ink) = if points.len() > 300 { (2, 0.45) } else { (3, 0.9) };
                    chart.draw_series(
                        points.iter().map(|point| {
                            Circle::new(place(point), radius, colour.mix(ink).filled())
                        }),
                    )?
                }
                ChartMarks::Line(points) => {
                    chart.draw_series([PathElement::new(places(points), pen)])?
                }
                ChartMarks::Dashes(points) => {
                    chart.draw_series([DashedPathElement::new(places(points), 6, 5, pen)])?
                }
                ChartMarks::Boxes(boxes) => chart.draw_series(boxes.iter().map(|corners| {
                    Rectangle::new(corners.each_ref().map(place), colour.filled())
                }))?,
                ChartMarks::Upright(at) => chart.draw_series([PathElement::new(
                    [y.start, y.end].map(|y| (x_scale.place(*at), y)),
                    pen,
                )])?,
                ChartMarks::Flat(at) => chart.draw_series([PathElement::new(
                    [x.start, x.end].map(|x| (x, y_scale.place(*at))),
                    pen,
                )])?,
                ChartMarks::Band(low, high) => chart.draw_series([Rectangle::new(
                    [(x.start, y_scale.place(*low)), (x.end, y_scale.place(*high))],
                    pale,
                )])?,
            };
            if !label.is_empty() {
                match marks {
                    ChartMarks::Dots(_) => {
                        legend.draw(&Circle::new((left + 8, 10), 4, colour.filled()))?
                    }
                    ChartMarks::Boxes(_) => legend
                        .draw(&Rectangle::new([(left, 4), (left + 16, 16)], colour.filled()))?,
                    ChartMarks::Band(..) => {
                        legend.draw(&Rectangle::new([(left, 4), (left + 16, 16)], pale))?
                    }
                    _ => legend.draw(&PathElement::new([(left, 10), (left + 16, 10)], pen))?,
                }
                legend.draw(&Text::new(label.as_str(), (left + 22, 5), font.clone()))?;
                left += 44 + 7 * label.chars().count() as i32;
            }
        }
        Ok(root.present()?)
    }
}

/// A linear axis with our own ticks, which keeps the platform's logarithms out of the picture.
struct Ticked(Range<f64>, Vec<f64>);

impl Ranged for Ticked {
    type FormatOption = plotters::coord::ranged1d::DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        first
            + (f64::from(last - first) * (value - self.0.start) / (self.0.end - self.0.start))
                .round() as i32
    }

    fn key_points<Hint: plotters::coord::ranged1d::KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.1.clone() }
    }

    fn range(&self) -> Range<f64> {
        self.0.clone()
    }
}
