//! Finding each input of a factory when its pipeline is built, and delivering it in a run.

use std::sync::Arc;

use async_trait::async_trait;
use purvey_core::{Dataset, Error, Result};

use super::need::{Assemble, Wanted};
use super::{Factory, Needs};
use crate::Role;
use crate::graph::{Body, Kind, Node, Port, Use};
use crate::run::{Ending, Output, Task, Value};
use crate::stages::Spec;

/// A value or a repository that a pipeline was given.
pub(crate) struct Given {
    pub kind: Kind,
    pub id: Option<String>,
    pub value: Value,
    /// What the diagram calls it, if it is a repository.
    pub store: Option<String>,
}

impl Given {
    pub fn new<T: Send + Sync + 'static>(id: Option<String>, value: T) -> Self {
        Self { kind: Kind::of::<T>(), id, value: Arc::new(value), store: None }
    }
}

/// All that a factory may be given.
pub(crate) struct Offers<'a> {
    pub stages: &'a [Arc<Spec>],
    pub nodes: &'a [Node],
    pub given: &'a [Given],
}

#[derive(Clone, Copy)]
enum Offer<'a> {
    Stage(usize),
    Given(&'a Given),
}

impl Offers<'_> {
    /// Those for the factory at `asker`, which cannot be given its own output.
    fn all(&self, asker: usize) -> impl Iterator<Item = Offer<'_>> {
        let gives = |at: &usize| !matches!(self.nodes[*at].role(), Role::Output | Role::Pipeline);
        let stages = (0..self.nodes.len()).filter(move |&at| at != asker).filter(gives);
        stages.map(Offer::Stage).chain(self.given.iter().map(Offer::Given))
    }

    fn meets(&self, offer: Offer<'_>, wanted: &Wanted) -> bool {
        let (kind, id, producer) = match offer {
            Offer::Given(given) => (Some(given.kind), given.id.as_ref(), None),
            Offer::Stage(at) => {
                (self.nodes[at].gives, Some(&self.nodes[at].id), Some(self.stages[at].own_type))
            }
        };
        kind == Some(wanted.kind)
            && wanted.id.as_ref().is_none_or(|wanted| Some(wanted) == id)
            && wanted.producer.is_none_or(|wanted| Some(wanted) == producer)
    }

    fn list<'a>(&self, offers: impl Iterator<Item = Offer<'a>>) -> String {
        let describe = |offer| match offer {
            Offer::Given(Given { kind, id: Some(id), .. }) => format!("{kind} given as `{id}`"),
            Offer::Given(Given { kind, .. }) => format!("{kind} given with no id"),
            Offer::Stage(at) => {
                let Node { id, gives, .. } = &self.nodes[at];
                format!("{} from `{id}`", gives.map(|kind| kind.to_string()).unwrap_or_default())
            }
        };
        offers
            .map(describe)
            .reduce(|all, next| format!("{all}, {next}"))
            .unwrap_or("nothing".into())
    }

    fn choose(&self, asker: usize, wanted: &Wanted) -> Result<Option<Offer<'_>>> {
        let found: Vec<_> = self.all(asker).filter(|&offer| self.meets(offer, wanted)).collect();
        match found[..] {
            [only] => Ok(Some(only)),
            [] if wanted.is_optional => Ok(None),
            [] => Err(Error::plan(format!(
                "it needs a {wanted}, and there is none; there is {}",
                self.list(self.all(asker))
            ))),
            _ => Err(Error::plan(format!(
                "it needs one {wanted}, and there is {}; choose with `id` or `made_by`",
                self.list(found.into_iter())
            ))),
        }
    }
}

/// A factory without its types.
#[derive(Clone)]
pub(crate) struct Erased {
    wanted: Vec<Wanted>,
    work: Arc<dyn Work>,
}

/// Where an input comes from in a run.
enum Source {
    Absent,
    Given(Value),
    /// The factory at this position.
    Product(usize),
    /// The next of the stage's input datasets.
    Rows(Port),
}

impl Erased {
    pub fn new<F: Factory>(factory: F) -> Self {
        let (wanted, assemble) = factory.needs().split();
        Self { wanted, work: Arc::new(Typed { factory, assemble }) }
    }

    pub fn ports(&self) -> impl Iterator<Item = Port> {
        self.wanted.iter().filter_map(|wanted| Some(wanted.load.as_ref()?.port))
    }

    /// Draws the edges of `node`, which is this factory, and makes its body.
    pub fn wire(
        self,
        at: usize,
        node: &mut Node,
        offers: &Offers,
        errors: &mut Vec<Error>,
    ) -> Body {
        let mut sources = Vec::new();
        for wanted in &self.wanted {
            sources.push(match offers.choose(at, wanted).map_err(|why| errors.push(why)) {
                Ok(None) | Err(()) => Source::Absent,
                Ok(Some(Offer::Given(Given { value, store, .. }))) => {
                    let writes = wanted.load.is_none();
                    node.uses.extend(store.clone().map(|store| Use { store, reads: true, writes }));
                    Source::Given(Arc::clone(value))
                }
                Ok(Some(Offer::Stage(parent))) => match &offers.nodes[parent] {
                    stage @ Node { port: Some(port), .. } if !stage.is_task() => {
                        node.inputs.push(parent);
                        Source::Rows(*port)
                    }
                    _ => {
                        node.needs.push(parent);
                        Source::Product(parent)
                    }
                },
            });
        }
        Body::output(Wired { factory: self, sources })
    }
}

struct Wired {
    factory: Erased,
    sources: Vec<Source>,
}

#[async_trait]
impl Output for Wired {
    fn role(&self) -> Role {
        Role::Factory
    }

    async fn run(&self, inputs: Vec<Dataset>, task: &Task) -> Result<Ending> {
        let work = async {
            let (mut inputs, mut found) = (inputs.into_iter(), Vec::new());
            for (source, wanted) in self.sources.iter().zip(&self.factory.wanted) {
                let value = match source {
                    Source::Absent => None,
                    Source::Given(value) => Some(Arc::clone(value)),
                    Source::Product(at) => task.products.get(*at),
                    Source::Rows(port) => inputs.next().map(port.wrap),
                };
                found.push(match (value, wanted.load.clone()) {
                    (Some(repository), Some(load)) => {
                        (load.find)(repository, load.condition, task.session.clone()).await?
                    }
                    (value, _) => value,
                });
            }
            self.factory.work.run(found, task).await
        };
        task.produce(task.unless_stuck(work).await?);
        Ok(Ending::Done)
    }
}

#[async_trait]
trait Work: Send + Sync {
    async fn run(&self, found: Vec<Option<Value>>, task: &Task) -> Result<Value>;
}

struct Typed<F: Factory> {
    factory: F,
    assemble: Assemble<F::Input>,
}

#[async_trait]
impl<F: Factory> Work for Typed<F> {
    async fn run(&self, found: Vec<Option<Value>>, task: &Task) -> Result<Value> {
        let (factory, session) = (&self.factory, &task.session);
        let input = (self.assemble)(found).ok_or_else(|| Error::plan("an input was not made"))?;
        let input = factory.read(input, session).await?;
        let output = factory.process(&input, session).await?;
        if !task.is_dry_run {
            task.go_on()?;
            factory.write(&input, &output, session).await?;
        }
        Ok(Arc::new(factory.get(output, session).await?))
    }
}
