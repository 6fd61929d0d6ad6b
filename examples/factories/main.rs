//! Two factories that are wired by type, and save to a CSV repository from `repositories.toml`.
//!
//! ```sh
//! cargo run --all-features --example factories            # writes target/factories/revenue.csv
//! cargo run --all-features --example factories -- test    # keeps it in memory
//! ```

use purvey::async_trait;
use purvey::pipeline::{Condition, Factory, Need, Needs, Pipeline, Repositories, Repository};
use purvey::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct Order {
    user_id: i64,
    total: f64,
    currency: String,
}

#[derive(Serialize, Deserialize)]
struct Revenue {
    user_id: i64,
    total: f64,
}

#[derive(Clone, Debug)]
struct BestUser(Option<i64>);

struct AddUp;

#[async_trait]
impl Factory for AddUp {
    type Input = (Dataset<Order>, Repository<Revenue>);
    type Output = Dataset<Revenue>;

    fn needs(&self) -> impl Needs<Self::Input> {
        (Need::load_where(Condition::new("currency = $wanted").param("wanted", "EUR")), Need::new())
    }

    async fn process(&self, (orders, _): &Self::Input, _: &Session) -> Result<Self::Output> {
        orders.clone().aggregate(["user_id"], ["round(sum(total), 2) as total"])?.typed()
    }

    async fn write(&self, input: &Self::Input, revenue: &Self::Output, _: &Session) -> Result<()> {
        input.1.save(revenue.clone(), SaveMode::Overwrite).await
    }
}

struct FindBest;

#[async_trait]
impl Factory for FindBest {
    type Input = Dataset<Revenue>;
    type Output = BestUser;

    fn needs(&self) -> impl Needs<Self::Input> {
        Need::new()
    }

    async fn process(&self, revenue: &Self::Input, _: &Session) -> Result<BestUser> {
        let best = revenue.clone().sort(["total desc"])?.limit(1)?.collect().await?;
        Ok(BestUser(best.first().map(|best| best.user_id)))
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let environment = std::env::args().nth(1);
    let repositories =
        Repositories::load("examples/factories/repositories.toml", environment.as_deref())?;
    let session = repositories.session().build()?;
    let pipeline = Pipeline::builder("revenue")
        .repository(repositories.get::<Order>("orders")?)
        .repository(repositories.get::<Revenue>("revenue")?)
        .factory(FindBest)
        .factory(AddUp)
        .build()?;

    let diagram = pipeline.diagram(&session).await;
    println!("{}\n{diagram}\n{}\n", pipeline.describe(), diagram.link());
    let outcome = pipeline.run(&session).await?;
    println!("{}\nThe best user is {:?}.", outcome.audit(), outcome.output::<BestUser>()?.0);
    Ok(())
}
