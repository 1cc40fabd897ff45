use serde_json::Value;

use crate::support::*;

fn count(sets: &[Value], field: &str) -> usize {
    sets.iter().filter(|set| set[field] == true).count()
}

#[test]
fn no_accepted_set_of_a_sample_misses_and_any_set_can_be_booted_again() {
    let (project, board) = (Project::empty(), board());
    let tasksets = |more: &[&str]| {
        let arguments = [&["tasksets", "--board", &board, "--seed", "3"], more].concat();
        project.baton(&arguments).exits(0)
    };
    let results = tasksets(&["--sets", "1", "--utilization", "30,90,100", "--json"]).json();
    let sets = results["sets"].as_array().unwrap();
    assert_eq!(sets.len(), 12);
    assert!((4..12).contains(&count(sets, "analyze")), "{results:#}");
    assert_eq!(count(sets, "exceeded_bound"), 0);
    for set in sets {
        assert!(set["misses"] == 0 || set["analyze"] == false, "{set}");
        assert_eq!(set["misses"] == 0, set["cause"] == "", "{set}");
    }
    let csv = project.read("target/baton/tasksets/figure7.csv");
    assert!(csv.starts_with("format_version,set,"), "{csv}");
    assert_eq!(csv.lines().count(), 13);
    assert!(
        project
            .read("target/baton/tasksets/figure7.svg")
            .contains("equation 4")
    );

    let spec = tasksets(&["--spec", "3-30-1"]).stdout;
    project.write("system.camkes", &spec);
    let duration = spec.lines().next().unwrap().rsplit(' ').next().unwrap();
    let run = project
        .boot(&["--synthetic", "--for", duration])
        .exits(0)
        .json();
    let jobs = run["tasks"]
        .as_array()
        .unwrap()
        .iter()
        .map(|task| task["jobs"].as_u64().unwrap());
    let original = sets.iter().find(|set| set["set"] == "3-30-1").unwrap();
    assert_eq!(original["jobs"], jobs.sum::<u64>());
}

#[test]
fn the_multicore_study_is_repeatable_and_accepts_fewer_sets_under_more_load() {
    let project = Project::empty();
    let study = || {
        let arguments = "tasksets --cores 2 --sets 6 --utilization 10,100 --overheads none --json";
        project
            .baton(&arguments.split(' ').collect::<Vec<_>>())
            .exits(0)
            .json()
    };
    let results = study();
    assert_eq!(results, study());
    let (light, heavy) = results["sets"].as_array().unwrap().split_at(6 * 5);
    assert_eq!(count(light, "schedulable"), 6 * 5);
    assert!(count(heavy, "schedulable") < 6 * 5 / 2);
    assert!(
        project
            .read("target/baton/tasksets/cores-2.svg")
            .contains("mpcp-spin")
    );
}

#[test]
fn a_set_that_does_not_exist_is_explained() {
    baton(&["tasksets", "--spec", "5-30-1"])
        .exits(2)
        .says("a configuration from 1 to 4");
}
