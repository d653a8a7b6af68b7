//! cel-spec's conformance tests, from the npm package that `tests/run` installs.

use std::path::Path;
use std::process::Command;

use base64::Engine as _;
use grantlog_condition::{Condition, Input, NoRoles, Outcome};
use serde_json::Value;

const PACKAGE: &str = "../../target/tools/npm/node_modules/@bufbuild/cel-spec";

/// The suites of the standard language and the string extension. The others are about protobuf, the
/// type checker, and extensions that conditions do not have.
const SUITES: [&str; 15] = [
    "basic",
    "comparisons",
    "conversions",
    "fields",
    "fp_math",
    "integer_math",
    "lists",
    "logic",
    "macros",
    "namespace",
    "parse",
    "plumbing",
    "string",
    "string_ext",
    "timestamps",
];

/// The tests that must fail, by the start of their paths. `docs/rules.md` gives the reasons.
const DEPARTURES: [&str; 9] = [
    // An unknown name or function is refused when it is written, and cannot be absorbed later.
    "basic/variables/unbound_is_runtime_error",
    "basic/functions/unbound_is_runtime_error",
    "parse/receiver_function_names/",
    // These declare variables with dotted or reserved names, and a condition declares none.
    "basic/reserved_const/",
    "fields/qualified_identifier_resolution/qualified_ident",
    "fields/qualified_identifier_resolution/map_field_select",
    "fields/qualified_identifier_resolution/ident_with_longest_prefix_check",
    "namespace/qualified/",
    "namespace/namespace/self_eval_container_lookup",
];

fn read_suites() -> Value {
    // JSON has no negative zero, and no test depends on its sign.
    let script = "import('./dist/esm/testdata/conformance.js').then((it) => \
         console.log(JSON.stringify(it.tests)))";
    let output = Command::new("node")
        .args(["-e", script])
        .current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(PACKAGE))
        .output()
        .expect("tests/run installs Node.js and cel-spec");
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{complaint}");
    serde_json::from_slice(&output.stdout).unwrap()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// A value of a test, as a condition would spell it.
fn literal(value: &Value) -> String {
    let (kind, it) = value.as_object().unwrap().iter().next().unwrap();
    let text = it.as_str().map_or(it.to_string(), String::from);
    let joined = |parts: Vec<String>| parts.join(", ");
    match kind.as_str() {
        "nullValue" => "null".into(),
        "boolValue" | "int64Value" | "typeValue" => text,
        "uint64Value" => text + "u",
        "doubleValue" => format!("double('{text}')"),
        "stringValue" => it.to_string(),
        "bytesValue" => {
            let bytes = base64::engine::general_purpose::STANDARD
                .decode(text)
                .unwrap();
            format!(
                "b'{}'",
                String::from_iter(bytes.iter().map(|byte| format!("\\x{byte:02x}")))
            )
        }
        "listValue" => format!("[{}]", joined(items(&it["values"]).map(literal).collect())),
        "mapValue" => {
            let entry = |it: &Value| format!("{}: {}", literal(&it["key"]), literal(&it["value"]));
            format!("{{{}}}", joined(items(&it["entries"]).map(entry).collect()))
        }
        "objectValue" => format!("duration({})", it["value"]),
        other => panic!("a value of kind {other}"),
    }
}

/// `None` if it is refused.
fn outcome(source: &str) -> Option<Outcome> {
    Some(
        Condition::compile(source)
            .ok()?
            .judge(&Input::default(), &NoRoles)
            .unwrap(),
    )
}

fn passes(test: &Value) -> bool {
    let mut expr = test["expr"].as_str().unwrap().to_owned();
    // A condition declares no variables, so a macro binds them.
    for (name, bound) in test["bindings"].as_object().into_iter().flatten() {
        expr = format!("[{}].map({name}, {expr}\n)[0]", literal(&bound["value"]));
    }
    if !test["evalError"].is_null() {
        return matches!(
            outcome(&format!("size([{expr}\n]) == 1")),
            None | Some(Outcome::Error(_))
        );
    }
    let expected = test.get("value").map_or("true".into(), literal);
    let is_equal = if expected == "double('NaN')" {
        "it != it".into()
    } else {
        format!("it == {expected}")
    };
    let wrapped = format!("[{expr}\n].all(it, type(it) == type({expected}) && {is_equal})");
    // The tests of nesting leave no room for another bracket.
    outcome(&wrapped).or_else(|| outcome(&format!("{expr} == {expected}"))) == Some(Outcome::True)
}

fn needs_protobuf(test: &Value) -> bool {
    let expr = test["expr"].as_str().unwrap();
    let is_message = |name: &str| expr.contains(name);
    [
        "TestAllTypes",
        "TestRequired",
        "Value{",
        "Any{",
        "Struct{",
        "Duration{",
        "Timestamp{",
    ]
    .into_iter()
    .any(is_message)
}

#[test]
fn every_test_without_protobuf_passes_but_for_the_documented_departures() {
    let all = read_suites();
    let mut passed = 0;
    let mut departed = 0;
    let mut surprises = Vec::new();
    for suite in
        items(&all["suites"]).filter(|suite| SUITES.contains(&suite["name"].as_str().unwrap()))
    {
        for section in items(&suite["suites"]) {
            for test in items(&section["tests"])
                .map(|test| &test["original"])
                .filter(|test| !needs_protobuf(test))
            {
                let path = [suite, section, test]
                    .map(|it| it["name"].as_str().unwrap())
                    .join("/");
                let is_departure = DEPARTURES.iter().any(|start| path.starts_with(start));
                match (passes(test), is_departure) {
                    (true, false) => passed += 1,
                    (false, true) => departed += 1,
                    (passes, _) => {
                        surprises.push(format!("{path} passes: {passes}: {}", test["expr"]))
                    }
                }
            }
        }
    }
    assert!(surprises.is_empty(), "{}", surprises.join("\n"));
    assert_eq!((passed, departed), (1258, 29));
}
