//! Tables and times for people.

use std::fmt::{self, Display};

pub use baton_report::time;

pub struct Table {
    right_aligned: Vec<bool>,
    /// The headings come first.
    rows: Vec<Vec<String>>,
}

impl Table {
    /// A heading that starts with `>` marks a column of numbers, which is aligned to the right.
    pub fn new<'a>(headings: impl IntoIterator<Item = &'a str>) -> Self {
        let (right_aligned, headings) = headings
            .into_iter()
            .map(|heading| (heading.starts_with('>'), heading.replacen('>', "", 1)))
            .unzip();
        Self {
            right_aligned,
            rows: vec![headings],
        }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl ToString>) {
        let cells = cells.into_iter().map(|cell| cell.to_string());
        self.rows.push(cells.collect());
    }

    fn width(&self, column: usize) -> usize {
        let cells = self.rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    }
}

impl Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let columns = 0..self.right_aligned.len();
        let widths: Vec<_> = columns.map(|column| self.width(column)).collect();
        for (index, row) in self.rows.iter().enumerate() {
            let mut line = String::new();
            for ((cell, width), &right) in row.iter().zip(&widths).zip(&self.right_aligned) {
                let padding = " ".repeat(width - cell.chars().count());
                let (left, right) = if right {
                    (&padding, cell)
                } else {
                    (cell, &padding)
                };
                line.extend([left, right, "  "]);
            }
            let separator = if index == 0 { "" } else { "\n" };
            write!(formatter, "{separator}{}", line.trim_end())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up() {
        let mut table = Table::new(["task", ">jobs", "note"]);
        table.row(["é", "12345", ""]);
        table.row(["longer", "7", "late"]);
        let expected = "task     jobs  note\né       12345\nlonger      7  late";
        assert_eq!(table.to_string(), expected);
    }
}
