//! The rules of docs/architecture.md, checked on the source.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::support::Scratch;

/// The path of a module from its crate's root.
type Module = Vec<String>;

/// The `src` folder of each crate.
fn crates() -> Vec<PathBuf> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let members = root
        .join("crates")
        .read_dir()
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path());
    members
        .chain([root.into()])
        .map(|folder| folder.join("src"))
        .collect()
}

/// The code of each module in `folder`, without its comments and its tests.
fn read_modules(folder: &Path, parent: &Module, modules: &mut BTreeMap<Module, String>) {
    for entry in folder.read_dir().unwrap() {
        let path = entry.unwrap().path();
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let mut module = parent.clone();
        if !["lib", "mod"].contains(&stem) {
            module.push(stem.into());
        }
        if path.is_dir() {
            read_modules(&path, &module, modules);
        } else if stem != "tests" {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            let lines: Vec<&str> = code
                .lines()
                .filter(|line| !line.trim_start().starts_with("//"))
                .collect();
            modules.insert(module, lines.join("\n"));
        }
    }
}

fn modules(source: &Path) -> BTreeMap<Module, String> {
    let mut modules = BTreeMap::new();
    read_modules(source, &Module::new(), &mut modules);
    modules
}

/// Every path in some code, with the braces of `use` multiplied out.
fn paths(code: &str) -> Vec<Vec<String>> {
    let mut found = Vec::new();
    let mut prefixes = vec![String::new()];
    let mut word = String::new();
    for c in code.chars() {
        if c.is_alphanumeric() || c == '_' || c == ':' {
            word.push(c);
            continue;
        }
        let path = format!("{}{word}", prefixes[prefixes.len() - 1]);
        if c == '{' && word.ends_with("::") {
            prefixes.push(path);
        } else if !word.is_empty() && path.contains("::") {
            found.push(path.split("::").map(String::from).collect());
        }
        if c == '}' && prefixes.len() > 1 {
            prefixes.pop();
        }
        word.clear();
    }
    found
}

/// The module that defines what `path` names in module `from`, if that is in this crate.
fn resolve(modules: &BTreeMap<Module, String>, from: &Module, path: &[String]) -> Option<Module> {
    let mut module = from.clone();
    for (index, segment) in path.iter().enumerate() {
        let child = [module.as_slice(), std::slice::from_ref(segment)].concat();
        match segment.as_str() {
            "crate" => module.clear(),
            "self" => {}
            "super" => drop(module.pop()),
            _ if modules.contains_key(&child) => module = child,
            _ if index == 0 => return None,
            name => {
                let exports = modules[&module]
                    .split(';')
                    .filter(|line| line.contains("use "));
                let mut exported = exports
                    .flat_map(paths)
                    .filter(|path| path[path.len() - 1] == name);
                return exported.next().map_or(Some(module.clone()), |path| {
                    resolve(modules, &module, &path)
                });
            }
        }
    }
    Some(module)
}

#[test]
fn no_modules_depend_on_each_other_in_a_circle() {
    for source in crates() {
        let modules = modules(&source);
        // A use counts between the two children of the nearest module that holds both of its ends.
        let mut uses = BTreeSet::new();
        for (from, code) in &modules {
            for to in paths(code)
                .iter()
                .filter_map(|path| resolve(&modules, from, path))
            {
                if let Some(depth) = from.iter().zip(&to).position(|(a, b)| a != b) {
                    uses.insert((from[..=depth].join("::"), to[..=depth].join("::")));
                }
            }
        }
        assert!(!uses.is_empty(), "{source:?}");
        loop {
            let users: BTreeSet<String> = uses.iter().map(|(user, _)| user.clone()).collect();
            let used: BTreeSet<String> = uses.iter().map(|(_, used)| used.clone()).collect();
            let before = uses.len();
            uses.retain(|(from, to)| users.contains(to) && used.contains(from));
            if uses.len() == before {
                break;
            }
        }
        assert!(uses.is_empty(), "{source:?}: {uses:?}");
    }
}

#[test]
fn only_the_command_line_names_flags_and_each_setting_in_a_message_is_one() {
    let scratch = Scratch::new();
    let mut help = ["", "simulate", "experiment", "doctor"]
        .map(|command| scratch.run(&format!("{command} --help")))
        .concat();
    help += &scratch.run("completions bash dsgs-worker");
    let flags: BTreeSet<&str> = help
        .split(|c: char| !c.is_alphanumeric() && c != '-')
        .collect();
    let mut mentions = 0;
    for (module, code) in crates().iter().flat_map(|source| modules(source)) {
        if module
            .first()
            .is_some_and(|top| top == "cli" || top == "caller")
        {
            continue;
        }
        let names_flag = code
            .split("--")
            .skip(1)
            .any(|rest| rest.starts_with(char::is_lowercase));
        assert!(!names_flag, "{module:?} names a flag");
        for mention in code.split('‹').skip(1) {
            let flag = format!(
                "--{}",
                mention.split([' ', '›']).next().unwrap().replace('_', "-")
            );
            assert!(flags.contains(flag.as_str()), "{module:?} mentions {flag}");
            mentions += 1;
        }
    }
    assert!(mentions > 50);
}
