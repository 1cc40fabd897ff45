//! Places the boxes of a directed graph in columns, so that edges lead to the right.

const MARGIN: usize = 16;
const COLUMN_GAP: usize = 64;
const ROW_GAP: usize = 16;
/// Boxes without any edge are spread over this many columns, rather than one long one.
const LOOSE_COLUMNS: usize = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Point {
    pub x: usize,
    pub y: usize,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    pub width: usize,
    pub height: usize,
}

pub struct Layout {
    pub size: Size,
    /// For each box, its top left corner.
    pub corners: Vec<Point>,
    /// For each edge, the points that take it past the boxes of the columns that it crosses.
    pub routes: Vec<Vec<Point>>,
}

/// A box, or the gap that an edge needs to cross a column.
struct Node {
    column: usize,
    size: Size,
    sources: Vec<usize>,
    corner: Point,
}

impl Layout {
    pub fn new(sizes: &[Size], edges: &[(usize, usize)]) -> Self {
        let node = |column, size, sources| Node {
            column,
            size,
            sources,
            corner: Point::default(),
        };
        let mut columns = columns(sizes.len(), edges);
        let is_alone = |&index: &usize| edges.iter().all(|edge| edge.0 != index && edge.1 != index);
        for (count, index) in (0..sizes.len()).filter(is_alone).enumerate() {
            columns[index] = count % LOOSE_COLUMNS;
        }
        let boxes = columns.into_iter().zip(sizes);
        let mut nodes: Vec<_> = boxes
            .map(|(column, &size)| node(column, size, vec![]))
            .collect();
        let mut gaps = Vec::new();
        for &(from, to) in edges {
            let (first, mut source) = (nodes.len(), from);
            for column in nodes[from].column + 1..nodes[to].column {
                nodes.push(node(column, Size::default(), vec![source]));
                source = nodes.len() - 1;
            }
            if nodes[from].column < nodes[to].column {
                nodes[to].sources.push(source);
            }
            gaps.push(first..nodes.len());
        }
        let size = place(&mut nodes);
        let across = |gap: &Node| {
            let x = gap.corner.x + gap.size.width;
            [gap.corner, Point { x, ..gap.corner }]
        };
        let routes = gaps
            .into_iter()
            .map(|gaps| nodes[gaps].iter().flat_map(across).collect());
        Self {
            size,
            routes: routes.collect(),
            corners: nodes[..sizes.len()]
                .iter()
                .map(|node| node.corner)
                .collect(),
        }
    }
}

/// Each box goes right of all that lead to it. A cycle is broken at its first box.
fn columns(boxes: usize, edges: &[(usize, usize)]) -> Vec<usize> {
    let mut columns: Vec<Option<usize>> = vec![None; boxes];
    let sources = |to| {
        edges
            .iter()
            .filter(move |edge| edge.1 == to && edge.0 != to)
    };
    loop {
        let unplaced = || (0..boxes).filter(|&index| columns[index].is_none());
        let free = unplaced().find(|&to| sources(to).all(|edge| columns[edge.0].is_some()));
        let Some(next) = free.or_else(|| unplaced().next()) else {
            return columns.into_iter().flatten().collect();
        };
        let rightmost = sources(next).filter_map(|edge| columns[edge.0]).max();
        columns[next] = Some(rightmost.map_or(0, |column| column + 1));
    }
}

/// Puts each node as near as it can go to the height of its sources.
fn place(nodes: &mut [Node]) -> Size {
    let (mut left, mut bottom) = (MARGIN, 0);
    for column in 0..=nodes.iter().map(|node| node.column).max().unwrap_or(0) {
        let middle = |index: usize| nodes[index].corner.y + nodes[index].size.height / 2;
        let members = (0..nodes.len()).filter(|&index| nodes[index].column == column);
        let wishes = members.map(|index| {
            let sources = &nodes[index].sources;
            let sum: usize = sources.iter().copied().map(middle).sum();
            (sum / sources.len().max(1), index)
        });
        let mut wishes: Vec<_> = wishes.collect();
        wishes.sort_unstable();
        let width = wishes
            .iter()
            .map(|&(_, index)| nodes[index].size.width)
            .max()
            .unwrap_or(0);
        let mut free = MARGIN;
        for (wish, index) in wishes {
            let node = &mut nodes[index];
            let y = wish.saturating_sub(node.size.height / 2).max(free);
            node.corner = Point { x: left, y };
            if node.size.width == 0 {
                node.size.width = width;
            }
            free = y + node.size.height + ROW_GAP;
        }
        left += width + COLUMN_GAP;
        bottom = bottom.max(free);
    }
    Size {
        width: left,
        height: bottom,
    }
}
