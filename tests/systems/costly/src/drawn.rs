#[derive(Wire)]
pub struct M0(Vec<String<8>, 4>);

impl Costly for M0 {
    fn costly(choice: usize) -> Self {
        Self(Costly::costly(choice))
    }
}

methods! {
    0 echo m0 M0,
}
