SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.applications (
    id bigint NOT NULL,
    person_id bigint,
    group_id bigint NOT NULL,
    kind text NOT NULL,
    state text NOT NULL,
    answers text NOT NULL,
    submitted bigint NOT NULL,
    decided bigint,
    decided_by text,
    reason text
);
CREATE TABLE public.groups (
    id bigint NOT NULL,
    path text NOT NULL,
    path_key text NOT NULL,
    cascades bigint NOT NULL,
    valid_members bigint DEFAULT 0 NOT NULL,
    expired_members bigint DEFAULT 0 NOT NULL,
    settings text
);
CREATE TABLE public.history (
    id bigint NOT NULL,
    at bigint NOT NULL,
    run_id bigint,
    actor text NOT NULL,
    action text NOT NULL,
    person_id bigint,
    diff text NOT NULL
);
CREATE TABLE public.holds (
    source_id bigint NOT NULL,
    id bigint NOT NULL,
    since bigint NOT NULL,
    losses bigint NOT NULL,
    reason text NOT NULL,
    hold text NOT NULL
);
CREATE TABLE public.memberships (
    group_id bigint NOT NULL,
    person_id bigint NOT NULL,
    valid bigint NOT NULL,
    direct bigint NOT NULL,
    expires text COLLATE pg_catalog."C"
)
WITH (fillfactor='80');
CREATE TABLE public.outbox (
    id bigint NOT NULL,
    message_id text NOT NULL,
    person_id bigint,
    recipient text NOT NULL,
    subject text NOT NULL,
    body text NOT NULL,
    queued bigint NOT NULL,
    attempts bigint NOT NULL,
    next_attempt bigint,
    claimed_until bigint NOT NULL
);
CREATE TABLE public.people (
    id bigint NOT NULL,
    login text COLLATE pg_catalog."C",
    merged_into bigint,
    due_from text COLLATE pg_catalog."C",
    due_before text COLLATE pg_catalog."C",
    record text NOT NULL
)
WITH (fillfactor='50');
CREATE TABLE public.reminded (
    person_id bigint NOT NULL,
    day text NOT NULL
);
CREATE TABLE public.revision (
    id bigint NOT NULL,
    changes bigint NOT NULL
);
CREATE TABLE public.rosterd_format (
    version bigint NOT NULL
);
CREATE VIEW public.rosterd_valid_members AS
 SELECT g.path AS group_path,
    p.login,
    (m.expires)::date AS expires
   FROM ((public.memberships m
     JOIN public.groups g ON ((g.id = m.group_id)))
     JOIN public.people p ON ((p.id = m.person_id)))
  WHERE (m.valid = 1);
CREATE TABLE public.runs (
    id bigint NOT NULL,
    kind text NOT NULL,
    source_id bigint NOT NULL,
    actor text NOT NULL,
    started bigint NOT NULL,
    finished bigint,
    outcome text NOT NULL,
    changed bigint NOT NULL,
    report text NOT NULL
);
CREATE TABLE public.secrets (
    name text NOT NULL,
    value text NOT NULL
);
CREATE TABLE public.sessions (
    hash text NOT NULL,
    person_id bigint NOT NULL,
    expires bigint NOT NULL
);
CREATE TABLE public.source_caches (
    source_id bigint NOT NULL,
    response text NOT NULL
);
CREATE TABLE public.source_people (
    source_id bigint NOT NULL,
    person_id bigint NOT NULL,
    in_conflict bigint NOT NULL
);
CREATE TABLE public.sources (
    id bigint NOT NULL,
    name text NOT NULL,
    paused bigint DEFAULT 0 NOT NULL,
    dropped bigint DEFAULT 0 NOT NULL,
    requested bigint DEFAULT 0 NOT NULL
);
CREATE TABLE public.tokens (
    name text NOT NULL,
    hash text NOT NULL,
    scope text NOT NULL,
    subtree text,
    created bigint NOT NULL
);
COPY public.applications (id, person_id, group_id, kind, state, answers, submitted, decided, decided_by, reason) FROM stdin;
1	13	1	initial	approved	[{"name":"why","label":"why","value":"work"}]	1780315200408	1780315200441	user:root	\N
2	12	1	initial	submitted	[{"name":"why","label":"why","value":"play"}]	1780315200474	\N	\N	\N
\.
COPY public.groups (id, path, path_key, cascades, valid_members, expired_members, settings) FROM stdin;
0	vo	vo	1	11	2	\N
1	vo/own	vo/own	1	1	2	{"rules":{"gracePeriod":"1y"},"managers":["ann"],"form":{"fields":[{"name":"why","type":"text"}]},"reminders":[30,7],"mail":{"expired":{"subject":"{group} is over"}}}
2	vo/staff	vo/staff	1	2	1	\N
3	vo/lab	vo/lab	1	6	0	\N
4	vo/club	vo/club	1	2	2	\N
5	vo/own/gpu	vo/own/gpu	1	0	1	\N
\.
COPY public.history (id, at, run_id, actor, action, person_id, diff) FROM stdin;
1	1780315201009	1	source:hr	sync	1	{"links":[{"a":{"source":2,"id":"1","listed":{"name":"Ánn","email":"ann@example.org","loa":2}}}],"grants":[{"a":"2/2 source=2030-01-01"}],"gained":[0,2]}
2	1780315201009	1	source:hr	sync	2	{"links":[{"a":{"source":2,"id":"2","listed":{"loa":1}}}],"grants":[{"a":"2/2"}],"gained":[0,2]}
3	1780315201009	1	source:hr	sync	3	{"links":[{"a":{"source":2,"id":"3","listed":{}}}],"grants":[{"a":"2/2"}],"gained":[0,2]}
4	1780315201009	1	source:hr	sync	4	{"links":[{"a":{"source":2,"id":"4","listed":{}}}],"grants":[{"a":"2/2"}],"gained":[0,2]}
5	1780315201009	1	source:hr	sync	5	{"links":[{"a":{"source":2,"id":"11","listed":{}}}],"grants":[{"a":"3/2"}],"gained":[0,3]}
6	1780315201009	1	source:hr	sync	6	{"links":[{"a":{"source":2,"id":"12","listed":{}}}],"grants":[{"a":"3/2"}],"gained":[0,3]}
7	1780315201009	1	source:hr	sync	7	{"links":[{"a":{"source":2,"id":"13","listed":{}}}],"grants":[{"a":"3/2"}],"gained":[0,3]}
8	1780315201009	1	source:hr	sync	8	{"links":[{"a":{"source":2,"id":"14","listed":{}}}],"grants":[{"a":"3/2"}],"gained":[0,3]}
9	1780315201009	1	source:hr	sync	9	{"links":[{"a":{"source":2,"id":"15","listed":{}}}],"grants":[{"a":"3/2"}],"gained":[0,3]}
10	1780315201009	1	source:hr	sync	10	{"links":[{"a":{"source":2,"id":"16","listed":{}}}],"grants":[{"a":"3/2"}],"gained":[0,3]}
11	1780315200112	2	source:club	sync	1	{"links":[{"a":{"source":1,"listed":{}}}],"grants":[{"a":"4/1"}],"gained":[4]}
12	1780315200112	2	source:club	sync	2	{"links":[{"a":{"source":1,"listed":{}}}],"grants":[{"a":"4/1"}],"gained":[4]}
13	1780315200112	2	source:club	sync	11	{"links":[{"a":{"source":1,"listed":{}}}],"grants":[{"a":"1/1 source=2026-01-01 expired"}]}
14	1780315200112	2	source:club	sync	12	{"links":[{"a":{"source":1,"listed":{}}}],"grants":[{"a":"4/1"}],"gained":[0,4]}
15	1780315200153	\N	user:root	group create	\N	{"notes":[{"what":"setting","group":5,"key":"group","before":null,"after":"vo/own/gpu"}]}
16	1780315200187	\N	user:root	group set	\N	{"notes":[{"what":"setting","group":1,"key":"form.fields","before":null,"after":"[{\\"name\\":\\"why\\",\\"type\\":\\"text\\"}]"},{"what":"setting","group":1,"key":"mail.expired.subject","before":null,"after":"{group} is over"},{"what":"setting","group":1,"key":"managers","before":null,"after":"[\\"ann\\"]"},{"what":"setting","group":1,"key":"reminders","before":null,"after":"[30,7]"},{"what":"setting","group":1,"key":"rules.gracePeriod","before":null,"after":"1y"}]}
17	1780315200224	\N	user:root	member add	2	{"grants":[{"a":"0/-1"},{"a":"1/0 ends=2027-06-01 rule=+1y"}],"gained":[1]}
18	1780315200261	\N	user:root	member add	11	{"grants":[{"a":"0/-1"},{"a":"5/0"}],"gained":[0]}
19	1780315200299	\N	user:root	person set	13	{"own":{"a":{"name":"Gus","email":"gus@example.org","loa":1}}}
20	1780315200338	\N	user:root	member add	14	{"grants":[{"a":"0/-1"},{"a":"4/0 ends=2026-06-03 by=hand"}],"gained":[0,4]}
21	1780315200374	\N	user:root	person merge	14	{"merged_into":13,"grants":[{"b":"0/-1"},{"b":"4/0 ends=2026-06-03 by=hand"}],"lost":[0,4]}
22	1780315200374	\N	user:root	person merge	13	{"grants":[{"a":"0/-1"},{"a":"4/0 ends=2026-06-03 by=hand"}],"gained":[0,4]}
23	1780315200441	\N	user:root	application 1	13	{"grants":[{"a":"1/0 ends=2027-06-01 rule=+1y"}],"gained":[1]}
24	1780315200544	\N	user:root	member add	15	{"grants":[{"a":"0/-1"},{"a":"1/0 ends=2027-06-01 rule=+1y"}],"gained":[0,1]}
25	1780315200589	\N	user:root	person forget	15	{"grants":[{"b":"0/-1"},{"b":"1/0 ends=2027-06-01 rule=+1y"}],"lost":[0,1]}
26	1780660800638	3	pass	nightly	13	{"grants":[{"b":"4/0 ends=2026-06-03 by=hand","a":"4/0 ends=2026-06-03 by=hand expired"}],"lost":[4]}
27	1780660800737	4	source:hr	sync	1	{"login":{"b":"ann","a":"anna"},"links":[{"b":{"source":1,"listed":{}},"a":{"source":1,"alias":"ann","listed":{}}}]}
28	1780660800737	4	source:hr	sync	2	{"links":[{"b":{"source":2,"id":"2","listed":{"loa":1}},"a":{"source":2,"id":"2"}}],"grants":[{"b":"0/-1","a":"0/-1 ends=2026-06-05 by=offboarding expired"},{"b":"1/0 ends=2027-06-01 rule=+1y","a":"1/0 ends=2026-06-05 by=offboarding expired"},{"b":"2/2"}],"dropped":[{"a":{"grant":"2/2","on":"2026-06-05"}}],"offboardings":[{"a":{"vo":0,"since":"2026-06-05","source":2,"group":2,"suspended":["0/-1","1/0 ends=2027-06-01 rule=+1y"]}}],"lost":[0,1,2,4]}
29	1780660800737	4	source:hr	sync	3	{"conflicts":[{"a":{"source":2,"id":"33","since":"2026-06-05"}}],"lost":[0,2]}
30	1780660800737	4	source:hr	sync	4	{"grants":[{"b":"2/2","a":"2/2 source=2026-07-01"}]}
31	1780660800824	5	source:club	sync	11	{"links":[{"b":{"source":1,"listed":{}},"a":{"source":1}}],"grants":[{"b":"1/1 source=2026-01-01 expired","a":"1/1 source=2026-01-01 expired left="}],"dropped":[{"a":{"grant":"1/1 source=2026-01-01 expired","on":"2026-06-05"}}]}
32	1780660800855	\N	user:root	source pause	\N	{"notes":[{"what":"setting","group":null,"key":"sources.club.paused","before":"false","after":"true"}]}
33	1780660800888	\N	user:root	member extend	13	{"grants":[{"b":"1/0 ends=2027-06-01 rule=+1y","a":"1/0 ends=2027-06-05 extension=+1y"}]}
34	1780660800921	\N	user:root	member set-expiry	12	{"grants":[{"b":"4/1","a":"4/1 ends=2027-01-01 by=shortened"}]}
\.
COPY public.holds (source_id, id, since, losses, reason, hold) FROM stdin;
2	6	1780660801024	6	6 grants would be lost, and the source has 9 valid ones	{"reason":"6 grants would be lost, and the source has 9 valid ones","groups":[],"losses":[{"login":"u1","group":"vo/lab","origin":2,"how":"removed"},{"login":"u2","group":"vo/lab","origin":2,"how":"removed"},{"login":"u3","group":"vo/lab","origin":2,"how":"removed"},{"login":"u4","group":"vo/lab","origin":2,"how":"removed"},{"login":"u5","group":"vo/lab","origin":2,"how":"removed"},{"login":"u6","group":"vo/lab","origin":2,"how":"removed"}],"orders":[[5,{"login":"u1","link":{"source":2,"id":"11"},"steps":[["vo/lab","drop"]]}],[6,{"login":"u2","link":{"source":2,"id":"12"},"steps":[["vo/lab","drop"]]}],[7,{"login":"u3","link":{"source":2,"id":"13"},"steps":[["vo/lab","drop"]]}],[8,{"login":"u4","link":{"source":2,"id":"14"},"steps":[["vo/lab","drop"]]}],[9,{"login":"u5","link":{"source":2,"id":"15"},"steps":[["vo/lab","drop"]]}],[10,{"login":"u6","link":{"source":2,"id":"16"},"steps":[["vo/lab","drop"]]}]]}
\.
COPY public.memberships (group_id, person_id, valid, direct, expires) FROM stdin;
0	1	1	0	\N
0	2	0	1	2026-06-05
0	3	0	0	2026-06-05
0	4	1	0	2026-07-01
0	5	1	0	\N
0	6	1	0	\N
0	7	1	0	\N
0	8	1	0	\N
0	9	1	0	\N
0	10	1	0	\N
0	11	1	1	\N
0	12	1	0	2027-01-01
0	13	1	1	\N
1	2	0	1	2026-06-05
1	11	0	0	2026-01-01
1	13	1	1	2027-06-05
2	1	1	0	2030-01-01
2	3	0	0	2026-06-05
2	4	1	0	2026-07-01
3	5	1	0	\N
3	6	1	0	\N
3	7	1	0	\N
3	8	1	0	\N
3	9	1	0	\N
3	10	1	0	\N
4	1	1	0	\N
4	2	0	0	2026-06-05
4	12	1	0	2027-01-01
4	13	0	1	2026-06-03
5	11	0	1	2026-01-01
\.
COPY public.outbox (id, message_id, person_id, recipient, subject, body, queued, attempts, next_attempt, claimed_until) FROM stdin;
1	lojwqPj0ftZ0rbkkEVy9LmxSIezPVXBLt5AeYoKbxZE	13	ann@example.org	gus applies to join vo/own	Gus (gus) has applied to join vo/own.\n\nwhy\n  work\n\nApprove it with: rosterd application approve 1\nReject it with: rosterd application reject 1 --reason TEXT\n	1780315200408	0	0	0
2	gBBclUTn131nPT0sCjLvas9vi9FX9GSHj7dNKXpYQYM	13	gus@example.org	Your application to vo/own is waiting	Hello Gus,\n\nyour application to join vo/own has been submitted, and is waiting for a manager. You will get another mail when it is decided.\n	1780315200408	0	0	0
3	2K4H82NcTbFU682QKKo2iQcS4w8sb-CEh2lAYWD-QU8	13	gus@example.org	Your application to vo/own was accepted	Hello Gus,\n\nyour application was accepted, and you are now a member of vo/own.\n\nExpires: 2027-06-01\n	1780315200441	0	0	0
4	t-sT25GNiBLrMboyX5NAnbZLWhX1rUADlBupK95-Dxk	12	ann@example.org	fay applies to join vo/own	fay (fay) has applied to join vo/own.\n\nwhy\n  play\n\nApprove it with: rosterd application approve 2\nReject it with: rosterd application reject 2 --reason TEXT\n	1780315200474	0	0	0
\.
COPY public.people (id, login, merged_into, due_from, due_before, record) FROM stdin;
1	anna	\N	2030-01-01	\N	{"login":"anna","links":[{"source":1,"alias":"ann","listed":{}},{"source":2,"id":"1","listed":{"name":"Ánn","email":"ann@example.org","loa":2}}],"grants":["2/2 source=2030-01-01","4/1"]}
2	bob	\N	2026-07-06	2026-06-05	{"login":"bob","links":[{"source":1,"listed":{}},{"source":2,"id":"2"}],"grants":["0/-1 ends=2026-06-05 by=offboarding expired","1/0 ends=2026-06-05 by=offboarding expired","4/1"],"dropped":[{"grant":"2/2","on":"2026-06-05"}],"offboardings":[{"vo":0,"since":"2026-06-05","source":2,"group":2,"suspended":["0/-1","1/0 ends=2027-06-01 rule=+1y"]}]}
3	cy	\N	\N	\N	{"login":"cy","links":[{"source":2,"id":"3","listed":{}}],"grants":["2/2"],"conflicts":[{"source":2,"id":"33","since":"2026-06-05"}]}
4	dan	\N	2026-07-01	\N	{"login":"dan","links":[{"source":2,"id":"4","listed":{}}],"grants":["2/2 source=2026-07-01"]}
5	u1	\N	\N	\N	{"login":"u1","links":[{"source":2,"id":"11","listed":{}}],"grants":["3/2"]}
6	u2	\N	\N	\N	{"login":"u2","links":[{"source":2,"id":"12","listed":{}}],"grants":["3/2"]}
7	u3	\N	\N	\N	{"login":"u3","links":[{"source":2,"id":"13","listed":{}}],"grants":["3/2"]}
8	u4	\N	\N	\N	{"login":"u4","links":[{"source":2,"id":"14","listed":{}}],"grants":["3/2"]}
9	u5	\N	\N	\N	{"login":"u5","links":[{"source":2,"id":"15","listed":{}}],"grants":["3/2"]}
10	u6	\N	\N	\N	{"login":"u6","links":[{"source":2,"id":"16","listed":{}}],"grants":["3/2"]}
11	eve	\N	2026-07-06	\N	{"login":"eve","links":[{"source":1}],"grants":["0/-1","1/1 source=2026-01-01 expired left=","5/0"],"dropped":[{"grant":"1/1 source=2026-01-01 expired","on":"2026-06-05"}]}
12	fay	\N	2027-01-01	\N	{"login":"fay","links":[{"source":1,"listed":{}}],"grants":["4/1 ends=2027-01-01 by=shortened"]}
13	gus	\N	2027-06-05	2026-06-03	{"login":"gus","own":{"name":"Gus","email":"gus@example.org","loa":1},"grants":["0/-1","1/0 ends=2027-06-05 extension=+1y","4/0 ends=2026-06-03 by=hand expired"]}
14	\N	13	\N	\N	{"login":"gus2","merged_into":13}
15	forgotten-15	\N	\N	\N	{"login":"forgotten-15","forgotten":true}
\.
COPY public.reminded (person_id, day) FROM stdin;
\.
COPY public.revision (id, changes) FROM stdin;
1	1
\.
COPY public.rosterd_format (version) FROM stdin;
2
\.
COPY public.runs (id, kind, source_id, actor, started, finished, outcome, changed, report) FROM stdin;
1	sync	2	user:root	1780315200955	1780315201011	ok	1	{"message":null,"records":10,"unusable":0,"refused":0,"counts":{"added":10},"totals":{"runs":{"ok":1},"changes":{"added":10},"last_success":"2026-06-01T12:00:01.011911528Z","failures_in_a_row":0}}
2	sync	1	user:root	1780315200057	1780315200115	ok	1	{"message":null,"records":4,"unusable":0,"refused":0,"counts":{"added":4},"totals":{"runs":{"ok":1},"changes":{"added":4},"last_success":"2026-06-01T12:00:00.115950116Z","failures_in_a_row":0}}
3	pass	0	user:root	1780660800638	1780660800642	ok	1	{"message":null,"records":0,"unusable":0,"refused":0,"counts":{"expired":1},"totals":{"runs":{"ok":1},"changes":{"expired":1},"last_success":"2026-06-05T12:00:00.642798123Z","failures_in_a_row":0}}
4	sync	2	user:root	1780660800682	1780660800742	ok	1	{"message":null,"records":9,"unusable":1,"refused":0,"counts":{"removed":1,"redated":1,"expired":2,"renamed":1,"offboarded":1},"totals":{"runs":{"ok":2},"changes":{"added":10,"removed":1,"redated":1,"expired":2,"renamed":1,"offboarded":1},"last_success":"2026-06-05T12:00:00.742738880Z","failures_in_a_row":0}}
5	sync	1	user:root	1780660800770	1780660800826	ok	1	{"message":null,"records":3,"unusable":0,"refused":0,"counts":{"removed":1},"totals":{"runs":{"ok":2},"changes":{"added":4,"removed":1},"last_success":"2026-06-05T12:00:00.826507057Z","failures_in_a_row":0}}
6	sync	2	user:root	1780660800968	1780660801026	held	0	{"message":"held by the brake: 6 grants would be lost, and the source has 9 valid ones\\n  rosterd holds shows who would lose what; rosterd holds approve 6 applies it","records":3,"unusable":1,"refused":0,"counts":{},"totals":{"runs":{"ok":2,"held":1},"changes":{"added":10,"removed":1,"redated":1,"expired":2,"renamed":1,"offboarded":1},"last_success":"2026-06-05T12:00:00.742738880Z","failures_in_a_row":0}}
\.
COPY public.secrets (name, value) FROM stdin;
\.
COPY public.sessions (hash, person_id, expires) FROM stdin;
\.
COPY public.source_caches (source_id, response) FROM stdin;
\.
COPY public.source_people (source_id, person_id, in_conflict) FROM stdin;
1	1	0
1	2	0
1	11	0
1	12	0
2	1	0
2	2	0
2	3	1
2	4	0
2	5	0
2	6	0
2	7	0
2	8	0
2	9	0
2	10	0
\.
COPY public.sources (id, name, paused, dropped, requested) FROM stdin;
1	club	1	0	0
2	hr	0	0	0
\.
COPY public.tokens (name, hash, scope, subtree, created) FROM stdin;
service	t7RQXz91RKBb_DY29Z4zmfwh94Jj7S9jFI5G4R_07T4	read	vo/own	1780315200510
\.
ALTER TABLE ONLY public.applications
    ADD CONSTRAINT applications_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.groups
    ADD CONSTRAINT groups_path_key_key UNIQUE (path_key);
ALTER TABLE ONLY public.groups
    ADD CONSTRAINT groups_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.history
    ADD CONSTRAINT history_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.holds
    ADD CONSTRAINT holds_pkey PRIMARY KEY (source_id);
ALTER TABLE ONLY public.memberships
    ADD CONSTRAINT memberships_pkey PRIMARY KEY (group_id, person_id);
ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_message_id_key UNIQUE (message_id);
ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.people
    ADD CONSTRAINT people_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.reminded
    ADD CONSTRAINT reminded_pkey PRIMARY KEY (person_id);
ALTER TABLE ONLY public.revision
    ADD CONSTRAINT revision_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.runs
    ADD CONSTRAINT runs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.secrets
    ADD CONSTRAINT secrets_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.source_caches
    ADD CONSTRAINT source_caches_pkey PRIMARY KEY (source_id);
ALTER TABLE ONLY public.source_people
    ADD CONSTRAINT source_people_pkey PRIMARY KEY (source_id, person_id);
ALTER TABLE ONLY public.sources
    ADD CONSTRAINT sources_name_key UNIQUE (name);
ALTER TABLE ONLY public.sources
    ADD CONSTRAINT sources_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_hash_key UNIQUE (hash);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_pkey PRIMARY KEY (name);
CREATE INDEX applications_by_person ON public.applications USING btree (person_id);
CREATE UNIQUE INDEX applications_open ON public.applications USING btree (group_id, person_id) WHERE (state = 'submitted'::text);
CREATE INDEX history_by_person ON public.history USING btree (person_id);
CREATE INDEX history_by_run ON public.history USING brin (run_id);
CREATE INDEX outbox_due ON public.outbox USING btree (next_attempt, id);
CREATE UNIQUE INDEX people_login ON public.people USING btree (login);
CREATE INDEX people_merged ON public.people USING btree (merged_into) WHERE (merged_into IS NOT NULL);
CREATE INDEX runs_by_source ON public.runs USING btree (source_id, id);
CREATE INDEX runs_unchanged ON public.runs USING btree (started) WHERE (changed = 0);
CREATE INDEX source_conflicts ON public.source_people USING btree (source_id) WHERE (in_conflict = 1);
