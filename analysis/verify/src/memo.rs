//! All that the bodies are known to do, as trees of steps.
//!
//! A node stands for a body's entry, its state on entry, and every answer since. Those determine
//! its stack and registers, so a node's number is an exact name for the locals of a preempted job.

use std::iter::successors;
use std::sync::Arc;

use crate::code::{Action, Answer, Body, Bytes, Code, Entry, Halt, Next, Source, located};
use crate::store::{self, Map, Set};

/// A job that spins on a lower one never ends, and each turn of its loop is a new node.
const MOST_STEPS: u32 = 50_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(u32);

pub struct Node {
    pub body: Body,
    pub action: Action,
    pub origin: Origin,
    /// For a return, the number of its image.
    pub image: u32,
    source: Option<u32>,
    depth: u32,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Origin {
    Begun(Body, Entry, u32),
    Answered(NodeId, Answer),
}

/// What threads share. It grows only while one has it.
#[derive(Default)]
pub struct Tree {
    nodes: Vec<Node>,
    by_origin: Map<Origin, NodeId>,
    images: Set<Bytes>,
    sources: Set<Source>,
}

pub struct Memo<'a> {
    /// A helper has none.
    pub code: Option<&'a mut dyn Code>,
    pub tree: Arc<Tree>,
    /// Where each body's real run stands.
    running: Map<Body, NodeId>,
}

impl<'a> Memo<'a> {
    pub fn new(code: &'a mut dyn Code) -> Self {
        let tree = Tree {
            images: Set::from_iter([Bytes::default()]),
            ..Tree::default()
        };
        Self {
            code: Some(code),
            ..Self::of(Arc::new(tree))
        }
    }

    pub fn of(tree: Arc<Tree>) -> Self {
        Self {
            code: None,
            tree,
            running: Map::default(),
        }
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.tree.nodes[id.0 as usize]
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.tree.nodes.len() as u32).map(NodeId)
    }

    pub fn source(&self, id: NodeId) -> Option<&Source> {
        Some(&self.tree.sources[self.node(id).source? as usize])
    }

    /// The first state is image zero.
    pub fn image(&self, number: u32) -> &[u8] {
        &self.tree.images[number as usize]
    }

    /// From `id` back to the first step of its run.
    pub fn history(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        successors(Some(id), |&id| match self.node(id).origin {
            Origin::Begun(..) => None,
            Origin::Answered(parent, _) => Some(parent),
        })
    }

    /// The entry with which the run of `id` began.
    pub fn entry(&self, id: NodeId) -> &Entry {
        let first = self.history(id).find_map(|id| self.entry_at(id));
        first.expect("every run has a beginning")
    }

    /// The entry, if `id` is the first step of a run.
    pub fn entry_at(&self, id: NodeId) -> Option<&Entry> {
        match &self.node(id).origin {
            Origin::Begun(_, entry, _) => Some(entry),
            Origin::Answered(..) => None,
        }
    }

    pub fn begin(&mut self, body: Body, entry: Entry, image: u32) -> Result<NodeId, Halt> {
        let origin = Origin::Begun(body, entry, image);
        match self.tree.by_origin.get(&origin) {
            Some(&known) => Ok(known),
            None => self.discover(body, origin, 0),
        }
    }

    pub fn answer(&mut self, id: NodeId, answer: Answer) -> Result<NodeId, Halt> {
        let origin = Origin::Answered(id, answer);
        if let Some(&known) = self.tree.by_origin.get(&origin) {
            return Ok(known);
        }
        let &Node { body, depth, .. } = self.node(id);
        if depth >= MOST_STEPS {
            return Err(Halt::Endless(located(
                self.source(id),
                format_args!(
                    "one job or request has taken {MOST_STEPS} steps without ending; it may be \
                     waiting in a loop for a task that it has preempted"
                ),
            )));
        }
        if self.running.get(&body) != Some(&id) {
            self.run_again(id)?;
        }
        self.discover(body, origin, depth + 1)
    }

    fn run(&mut self, body: Body, origin: &Origin) -> Next {
        let code = self.code.as_mut().ok_or(Halt::NeedsCode)?;
        match origin {
            Origin::Begun(_, entry, image) => {
                code.begin(body, entry, &self.tree.images[*image as usize])
            }
            Origin::Answered(_, answer) => code.resume(body, answer),
        }
    }

    fn discover(&mut self, body: Body, origin: Origin, depth: u32) -> Result<NodeId, Halt> {
        let (action, source) = self.run(body, &origin)?;
        let tree = Arc::get_mut(&mut self.tree).expect("the helpers have ended");
        let id = NodeId(tree.nodes.len().try_into().expect("memory runs out first"));
        tree.by_origin.insert(origin.clone(), id);
        self.running.insert(body, id);
        let image = match &action {
            Action::Return { image, .. } => store::number(&mut tree.images, image.clone()),
            _ => 0,
        };
        let source = source.map(|source| store::number(&mut tree.sources, source));
        tree.nodes.push(Node {
            body,
            action,
            origin,
            image,
            source,
            depth,
        });
        Ok(id)
    }

    /// Brings the real run to `id`.
    fn run_again(&mut self, id: NodeId) -> Result<(), Halt> {
        let path: Vec<_> = self.history(id).collect();
        for id in path.into_iter().rev() {
            let (body, origin) = (self.node(id).body, self.node(id).origin.clone());
            if self.run(body, &origin)?.0 != self.node(id).action {
                return Err(Halt::unsupported(
                    self.source(id),
                    "this code did something else when run again from the same state; \
                     declare what it reads from outside with `baton::input`",
                ));
            }
        }
        Ok(())
    }
}
