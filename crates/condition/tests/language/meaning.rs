//! What conditions mean beyond the conformance tests.

use grantlog_condition::{Condition, Entity, Input, Outcome, line_and_column};

use crate::{judge, judge_with};

fn missing(names: &[&str]) -> Outcome {
    Outcome::Missing(names.iter().map(|name| (*name).into()).collect())
}

fn is_error(outcome: Outcome) -> bool {
    matches!(outcome, Outcome::Error(_))
}

#[test]
fn a_key_that_was_not_sent_is_missing_at_any_depth() {
    let context = r#"{"a":{"b":{}},"items":[{"n":1},{"m":2}],"q\"":{}}"#;
    for (source, names) in [
        ("context.ip == ''", &["context.ip"][..]),
        ("context.a.b.c == 1", &["context.a.b.c"]),
        ("context.z.b.c == 1", &["context.z"]),
        ("context['x-ip'] == 1", &[r#"context["x-ip"]"#]),
        (r#"context['q"'].r == 1"#, &[r#"context["q\""].r"#]),
        ("context.items.all(it, it.n == 1)", &["context.items[1].n"]),
        ("context.y < context.x", &["context.x", "context.y"]),
        (
            "subject.properties.a || resource.properties.b || action.properties.c",
            &[
                "action.properties.c",
                "resource.properties.b",
                "subject.properties.a",
            ],
        ),
    ] {
        assert_eq!(judge(source, context), missing(names), "{source}");
    }
    assert!(
        is_error(judge("target.properties.a", ""))
            && is_error(judge("assignment.properties.a", ""))
    );
    assert!(is_error(judge("{'a': 1}.b == 1", "")) && is_error(judge("1 + 1", "")));
}

#[test]
fn missing_input_outranks_an_error_only_where_it_could_absorb_it() {
    for source in [
        "context.x || 1 / 0 == 0",
        "1 / 0 == 0 && context.x",
        "[0, 1].exists(n, n == 0 ? 1 / n == 1 : context.x)",
    ] {
        assert_eq!(judge(source, ""), missing(&["context.x"]), "{source}");
    }
    for source in [
        "context.x == 1 / 0",
        "1 / 0 == context.x",
        "[context.x, 1 / 0] == []",
    ] {
        assert!(is_error(judge(source, "")), "{source}");
    }
    assert_eq!(judge("context.x || true", ""), Outcome::True);
    assert_eq!(judge("context.x && false", ""), Outcome::False);
}

#[test]
fn what_is_stored_wins_key_by_key() {
    let resource = Entity {
        name: "doc:a:b",
        status: Some("open"),
        stored: r#"{"a":{},"b":1}"#,
        sent: r#"{"a":{"x":1},"b":2,"c":3}"#,
    };
    let input = Input {
        resource,
        subject: Entity {
            name: "anonymous",
            ..Entity::default()
        },
        ..Input::default()
    };
    for source in [
        "resource.properties == {'a': {}, 'b': 1, 'c': 3}",
        "[resource.type, resource.id, resource['status']] == ['doc', 'a:b', 'open']",
        "[subject.name, subject.type, subject.id, subject.status] == ['anonymous', '', '', null]",
        "target == {'name': '', 'type': '', 'id': '', 'status': null, 'properties': {}}",
    ] {
        assert_eq!(judge_with(source, &input), Outcome::True, "{source}");
    }
    // No question could send this key, since `a` is stored.
    assert!(is_error(judge_with("resource.properties.a.x == 1", &input)));
}

#[test]
fn a_stand_in_has_no_name_and_a_pattern_is_no_permission() {
    let subject = Entity {
        name: "user:*",
        ..Entity::default()
    };
    let resource = Entity {
        name: "doc:a:*",
        ..Entity::default()
    };
    let input = Input {
        subject,
        resource,
        permission: "doc.*",
        ..Input::default()
    };
    assert_eq!(
        judge_with("subject.type == 'user' && resource.id == 'a:*'", &input),
        Outcome::True
    );
    assert_eq!(
        judge_with("subject.name + subject.id == permission", &input),
        missing(&["permission", "subject.id", "subject.name"])
    );
}

#[test]
fn partial_input_could_have_more_keys() {
    let whole = Input {
        context: r#"{"a":1}"#,
        ..Input::default()
    };
    let partial = Input {
        is_partial: true,
        ..whole
    };
    for (source, name) in [
        ("has(context.b)", "context.b"),
        ("'b' in context", "context.b"),
        ("size(context) == 2", "context"),
        ("context.exists(key, key == 'b')", "context"),
        ("context != {'a': 1}", "context"),
    ] {
        assert_eq!(judge_with(source, &whole), Outcome::False, "{source}");
        assert_eq!(judge_with(source, &partial), missing(&[name]), "{source}");
    }
    assert_eq!(
        judge_with("has(context.a) && !has(target.properties.a)", &partial),
        Outcome::True
    );
}

#[test]
fn numbers_of_the_input_are_doubles_unless_that_would_round_them() {
    let context = r#"{"big":9007199254740993,"edge":9007199254740992,"huge":18446744073709551615,"n":3,"tiny":-1.5e-7}"#;
    for source in [
        "type(context.n) == double && type(context.big) == int && type(context.huge) == uint",
        "context.big == 9007199254740993 && context.big != context.edge && context.big > \
         context.edge",
        "context.n + 1 == 4 && 7 / context.n > 2.3 && context.n % 2 == 1 && context.tiny < 0",
        "[1, 2, 3, 4][context.n] == 4 && context.n in [3] && string(context.n) == '3'",
    ] {
        assert_eq!(judge(source, context), Outcome::True, "{source}");
    }
}

#[test]
fn addresses_and_ranges() {
    for source in [
        "cidr('10.0.0.0/8').containsIP('10.255.0.1') && !cidr('10.0.0.0/8').containsIP('11.0.0.0')",
        "cidr('10.0.0.0/8').containsIP('::ffff:10.1.2.3') && cidr('::ffff:10.0.0.0/104') == \
         cidr('10.0.0.0/8')",
        "cidr('0.0.0.0/0').containsIP('9.9.9.9') && !cidr('::/0').containsIP('9.9.9.9')",
        "cidr('fd00::/8').containsCIDR('fd12::/16') && \
         !cidr('fd12::/16').containsCIDR('fd12::/15')",
        "string(cidr('172.16.5.4/12').masked()) == '172.16.0.0/12' && \
         cidr('172.16.5.4/12').prefixLength() == 12",
        "!isIP('010.0.0.1') && !isIP('fe80::2%eth0') && !isCIDR('10.0.0.0/33') && \
         !isCIDR('10.0.0.0/08')",
        "ip('fd00::2').family() == 6 && ip('127.9.9.9').isLoopback() && \
         !ip('224.1.1.1').isGlobalUnicast()",
        "ip.isCanonical('fd00::a') && !ip.isCanonical('FD00::A') && type(ip('::2')) == net.IP",
    ] {
        assert_eq!(judge(source, ""), Outcome::True, "{source}");
    }
    assert!(is_error(judge(
        "cidr('10.0.0.0/8').containsIP(context.ip)",
        r#"{"ip":"nonsense"}"#
    )));
}

#[test]
fn regular_expressions_mean_what_they_do_in_re2() {
    for source in [
        r"'42'.matches(r'^\d+$') && !'٤٢'.matches(r'\d') && 'é'.matches(r'^[^\w]$') && 'é'.matches(r'\pL')",
        r"'éa'.matches(r'\ba') && 'AB'.matches('(?i)ab') && !'a\n'.matches('a$')",
        "'abc'.matches(context.pattern)",
    ] {
        assert_eq!(
            judge(source, r#"{"pattern":"b."}"#),
            Outcome::True,
            "{source}"
        );
    }
}

#[test]
fn a_slip_is_refused_with_its_place() {
    for (source, place, words) in [
        ("contxt.ip", (1, 1), "no name `contxt`"),
        ("true &&\n  resource.author", (2, 12), "no field"),
        ("'é' = 1", (1, 5), "write `==`"),
        ("context.a.beginsWith('x')", (1, 11), "no function"),
        ("context.a.startsWith()", (1, 11), "takes 1"),
        ("context.a.matches('(')", (1, 19), "regular expression"),
        ("context.a.matches('[a&&b]')", (1, 19), "within brackets"),
        ("cidr('10.0.0.0')", (1, 6), "not a range"),
        ("duration('1d')", (1, 10), "not a duration"),
        (
            "timestamp(context.t).getHours('Mars/Base')",
            (1, 31),
            "time zone",
        ),
        ("has_role(context.role)", (1, 1), "write has_role("),
        ("has_role('a', resource)", (1, 1), "write has_role("),
        ("action.name == ''", (1, 1), "action.properties"),
        ("(true", (1, 6), "expected `)`"),
        ("", (1, 1), "expected a value"),
    ] {
        let fault = Condition::compile(source).err().unwrap();
        assert!(
            line_and_column(source, fault.offset) == place && fault.cause.contains(words),
            "{source}: {fault:?}"
        );
    }
}

#[test]
fn each_has_role_knows_which_way_it_moves_the_condition() {
    let source = "!(has_role('a') || !has_role('b')) && (has_role('c') ? has_role('d') : has_role('e') \
         == false)";
    let condition = Condition::compile(source).unwrap();
    let polarities = condition
        .reads()
        .roles
        .iter()
        .map(|(_, it)| (it.towards_true, it.towards_false));
    assert_eq!(
        Vec::from_iter(polarities),
        [
            (false, true),
            (true, false),
            (true, true),
            (true, false),
            (true, true)
        ]
    );
}
