-- The mirror's tables, and the queries of its guide. Each paragraph is one session, and `-->` marks a row that it gives.
CREATE TABLE docs (id, title) AS VALUES (1, 'Plan B'), (2, 'Plan A'), (3, 'Unregistered plan'), (4, 'Welcome');
CREATE TABLE users (id) AS VALUES ('ana'), ('bo'), ('new'), ('other');

-- The released columns, with their types and collations. None can be null.
SELECT table_name, column_name, data_type, collation_name FROM information_schema.columns
WHERE is_nullable = 'NO' AND (
    table_name IN ('grantlog_access', 'grantlog_conditional') AND column_name IN ('tenant', 'subject', 'permission', 'resource')
    OR table_name = 'grantlog_mirrors' AND column_name IN ('tenant', 'tenant_id', 'scope', 'revision', 'current_at')
    OR table_name = 'grantlog_names' AND column_name IN ('tenant', 'name'))
ORDER BY table_name, ordinal_position;
--> grantlog_access|tenant|text|C
--> grantlog_access|subject|text|C
--> grantlog_access|permission|text|C
--> grantlog_access|resource|text|C
--> grantlog_conditional|tenant|text|C
--> grantlog_conditional|subject|text|C
--> grantlog_conditional|permission|text|C
--> grantlog_conditional|resource|text|C
--> grantlog_mirrors|tenant|text|C
--> grantlog_mirrors|tenant_id|text|
--> grantlog_mirrors|scope|text|
--> grantlog_mirrors|revision|bigint|
--> grantlog_mirrors|current_at|timestamp with time zone|
--> grantlog_names|tenant|text|C
--> grantlog_names|name|text|C

-- The keys.
SELECT conrelid::regclass::text, pg_get_constraintdef(oid) FROM pg_constraint
WHERE contype = 'p' AND conrelid = ANY ('{grantlog_access, grantlog_conditional, grantlog_mirrors, grantlog_names}'::regclass[])
ORDER BY 1;
--> grantlog_access|PRIMARY KEY (tenant, permission, subject, resource)
--> grantlog_conditional|PRIMARY KEY (tenant, permission, subject, resource)
--> grantlog_mirrors|PRIMARY KEY (tenant)
--> grantlog_names|PRIMARY KEY (tenant, name)

-- The name under which a subject has its rows. The function is stable, and safe in a parallel query.
SELECT pg_get_function_result(oid), provolatile, proparallel FROM pg_proc WHERE oid = 'grantlog_subject(text, text)'::regprocedure;
--> text|s|s
SELECT asker, grantlog_subject(of_tenant => 'acme', subject => asker)
FROM unnest(ARRAY['user:ana', 'user:mal', 'user:new', 'anonymous', 'user', NULL]) asker;
--> user:ana|user:ana
--> user:mal|user:mal
--> user:new|user:*
--> anonymous|anonymous
--> user|
--> |

-- How far the rows have come, and the registered names.
SELECT tenant, revision, tenant_id::uuid IS NOT NULL, current_at > now() - interval '5 minutes' FROM grantlog_mirrors;
--> acme|1|t|t
SELECT string_agg(name, ' ' ORDER BY name) FROM grantlog_names WHERE tenant = 'acme';
--> doc:1 doc:2 doc:4 user:ana user:bo user:cy user:mal

-- The page of documents that a subject may read.
PREPARE page AS
SELECT docs.id
FROM docs
LEFT JOIN grantlog_names known ON (known.tenant, known.name) = ($1, 'doc:' || docs.id)
JOIN grantlog_access access
    ON (access.tenant, access.permission, access.subject, access.resource)
     = ($1, 'doc.read', (SELECT grantlog_subject($1, $2)), coalesce(known.name, 'doc:*'))
WHERE strpos(lower(docs.title), lower($3)) > 0
ORDER BY docs.title, docs.id
LIMIT 20;
EXECUTE page('acme', 'user:ana', 'PLAN');
--> 2
--> 1
EXECUTE page('acme', 'user:cy', '');
--> 2
--> 1
--> 3
--> 4
EXECUTE page('acme', 'user:bo', '');
--> 2
--> 4
EXECUTE page('acme', 'user:new', '');
--> 2
--> 4
EXECUTE page('acme', 'anonymous', '');
--> 4
EXECUTE page('acme', 'user:mal', '');
EXECUTE page('other', 'user:ana', '');

-- The same page, for conditional access.
PREPARE page AS
SELECT docs.id
FROM docs
LEFT JOIN grantlog_names known ON (known.tenant, known.name) = ($1, 'doc:' || docs.id)
JOIN grantlog_conditional access
    ON (access.tenant, access.permission, access.subject, access.resource)
     = ($1, 'doc.read', (SELECT grantlog_subject($1, $2)), coalesce(known.name, 'doc:*'))
WHERE strpos(lower(docs.title), lower($3)) > 0
ORDER BY docs.title, docs.id
LIMIT 20;
EXECUTE page('acme', 'user:bo', '');
--> 1
EXECUTE page('acme', 'user:ana', '');

-- The page of users whose profile a subject may edit.
PREPARE page AS
SELECT users.id
FROM users
LEFT JOIN grantlog_names known ON (known.tenant, known.name) = ($1, 'user:' || users.id)
JOIN grantlog_access access
    ON (access.tenant, access.permission, access.subject, access.resource)
     = ($1, 'profile.edit', (SELECT grantlog_subject($1, $2)),
        coalesce(known.name, CASE WHEN 'user:' || users.id = $2 THEN 'self' ELSE 'user:*' END))
ORDER BY users.id
LIMIT 20;
EXECUTE page('acme', 'user:ana');
--> ana
EXECUTE page('acme', 'user:new');
--> new
