"""Identify files by their paths alone. The expected people and classes are those that each layout was built from."""

import re
import shlex

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.layouts import random_layout, same_groups
from tests.writers import eeg, write
from tinnibench.datasets.identities import Identity, by_pattern
from tinnibench.datasets.who.identify import identify, patterns_that_merge_subjects
from tinnibench.datasets.who.sources import Doubt, ParticipantsTable, Sources

SYLLABLES = [consonant + vowel for consonant in "bdklmr" for vowel in "aiou"]


def name(number):
    """Return a made-up surname, which differs for each number."""
    return SYLLABLES[number % len(SYLLABLES)] + SYLLABLES[number // len(SYLLABLES)] + "nen"


def build_layout(template, people):
    """Fill in a template for two files of each person. Return the person of each path, and its class."""
    persons = {}
    classes = {}
    for person in range(people):
        for take in (0, 1):
            group = ("tinnitus", "control")[person % 2]
            path = template.format(
                group=group,
                letter=group[0].upper(),
                n=person + 1,
                in_class=person // 2 + 1,
                name=name(person),
                site=("Berlin", "Ghent")[person // 2 % 2],
                at_site=person // 4 + 1,
                take=take + 1,
                eyes=("EO", "EC")[take],
                when=("pre", "post")[take],
                task=("rest", "sound")[take],
                unknown=("hiss", "chirp")[take],
                ab="ab"[take],
                date=f"2023{3 + 6 * take:02}{person % 28 + 1:02}",
                count=100 + 2 * person + take,
            )
            persons[f"{path}.edf"] = person
            classes[f"{path}.edf"] = group
    return persons, classes


def read(paths, **sources):
    return identify(Sources(list(paths), **sources)).identities


def subjects(identities):
    return {path: identity.subject for path, identity in identities.items()}


def count_people(identities):
    return len(set(subjects(identities).values()))


def groups(identities):
    return {path: identity.group for path, identity in identities.items()}


def offers(paths, **sources):
    """Return each count of people that a doubt prints, with the pattern under it as a shell would pass it on."""
    with pytest.raises(Doubt) as raised:
        read(paths, **sources)
    printed = re.findall(r"(?m)^  (\d+) (?:people|person).*\n +('?dataset\.pattern=.*)$", str(raised.value))
    return [(int(count), shlex.split(setting)[0].partition("=")[2]) for count, setting in printed]


@pytest.mark.parametrize("people", [6, 40])
@pytest.mark.parametrize(
    "template",
    [
        "{group}/P{n:02}_{when}/P{n:02}_{when}",
        "{group}/P{n}_{eyes}",
        "{group}/P{n}{eyes}",
        "{group}/P{n}R0{take}",
        "{group}/P{n:02}{ab}",
        "{group}/P{n:02}_{unknown}",
        "{group}/P{n}/run{take}",
        "{group}/P{n}/rec{count}",
        "{group}/P{n}/rec_{date}",
        "{group}/{eyes}/P{n}",
        "{group}/{task}/S{n:02}",
        "{group}/T{take}/P{n}",
        "{group}/T{take}_P{n}",
        "{group}/{when}_P{n}",
        "{group}/{when}{n}",
        "{group}/{date}_P{n}",
        "{group}/{date}101500_{n:03}_{eyes}",
        "{group}/rec{count}_P{n}",
        "{group}/eeg64_{n:03}_{eyes}",
        "{group}/TIN2023_{n:02}_{eyes}",
        "{group}/{n:03}_{take}",
        "{group}/{letter}{in_class:02}/{date}",
        "{group}/{in_class:02}/{eyes}",
        "{group}/{site}/S{n:02}_{eyes}",
        "{group}/OpenBCISession_P{n:02}_{eyes}/OpenBCI-RAW-2023-05-01_10-0{take}-11",
        "{group}_{eyes}/P{n}",
        "{group}_{in_class:02}_{eyes}",
        "EEG_{group}_{in_class:02}_{eyes}",
        "{eyes}/{group}/{n}",
        "study/{group}/visit{take}/P{n}",
        "{site}/{group}/P{n}_{eyes}",
        "{group}/sub-0{n}_task-{eyes}_eeg",
        "{group}/sub-0{n}/ses-{take}/eeg/sub-0{n}_ses-{take}_eeg",
        "{group}/{name}_{eyes}",
        "{group}/{name}_{when}",
        "{group}/{name}_{unknown}",
        "{group}/{name}/{eyes}",
        "{group}/{group}_{n}_{eyes}",
    ],
)
def test_one_persons_files_get_one_id_and_their_class(template, people):
    persons, classes = build_layout(template, people)
    identities = read(persons)
    assert same_groups(persons, subjects(identities))
    assert groups(identities) == classes


@pytest.mark.parametrize("template", ["{group}/{name}_{take}", "{group}/{name}_{date}", "{group}/{name}/DA{count}"])
def test_a_few_names_may_be_sites_and_many_can_not(template):
    few, _ = build_layout(template, 6)
    assert 6 in dict(offers(few))
    many, _ = build_layout(template, 40)
    assert same_groups(many, subjects(read(many)))


@pytest.mark.parametrize("people", [8, 40])
@pytest.mark.parametrize(
    "template",
    [
        "{group}/{site}/{letter}{at_site:02}_{eyes}",
        "{group}/{site}_P{at_site}_{eyes}",
        "{group}/{unknown}/P{n}",
        "{group}/S{take}_P{n}",
        "{group}/{ab}{n:02}",
        "{group}/{count}_{name}",
        "{group}/{name}_S0{take}",
        "{site}/{group}/sub-{at_site}_{eyes}",
    ],
)
def test_a_question_offers_the_true_reading_and_every_setting_does_what_it_says(template, people):
    persons, classes = build_layout(template, people)
    readings = [(count, read(persons, pattern=pattern)) for count, pattern in offers(persons)]
    assert all(count_people(identities) == count for count, identities in readings)
    assert all(groups(identities) == classes for _, identities in readings)
    assert any(same_groups(persons, subjects(identities)) for _, identities in readings)


@pytest.mark.parametrize("template", ["{0}/S{1:02}_{2}.edf", "{0}/{0}_P{1}_{2}.edf"])
def test_one_id_in_two_folders_of_unknown_meaning_gets_both_answers(template):
    paths = [template.format(folder, n, eyes) for folder in "AB" for n in range(1, 13) for eyes in ("EO", "EC")]
    patterns = dict(offers(paths))
    assert patterns.keys() == {12, 24}
    for count, pattern in patterns.items():
        assert count_people(read(paths, pattern=pattern)) == count
    assert set(groups(read(paths, pattern=patterns[24])).values()) == {"A", "B"}


def test_the_answers_to_a_pattern_with_shared_ids_keep_its_other_fields():
    paths = [f"{group} S{n} {eyes}.edf" for group in ("A", "B") for n in range(1, 7) for eyes in ("EO", "EC")]
    patterns = dict(offers(paths, pattern="{group} {subject} {condition}"))
    assert read(paths, pattern=patterns[12])["B S3 EC.edf"] == Identity("B-S3", "B", "EC", None, "B")
    assert read(paths, pattern=patterns[6])["B S3 EC.edf"] == Identity("S3", None, "EC")


def test_one_id_among_patients_and_controls_is_two_people_with_a_note():
    answer = identify(Sources([f"{group}/VP{n}.edf" for group in ("Tinnitus", "Kontrollen") for n in (1, 2, 3)]))
    assert count_people(answer.identities) == 6
    assert any("different people" in note for note in answer.notes)


@pytest.mark.parametrize(
    ("template", "old", "new", "question"),
    [
        ("{group}/P{n:02}_{eyes}", "tinnitus/P01_EC", "control/P01_EC", "wrong folder"),
        ("{group}/{group}_{n:02}", "tinnitus/tinnitus_01", "control/tinnitus_01", "different classes"),
    ],
)
def test_a_misfiled_recording_gets_a_question(template, old, new, question):
    with pytest.raises(Doubt, match=question):
        read(path.replace(old, new) for path in build_layout(template, 12)[0])


def test_a_name_with_and_without_its_umlaut_is_one_person():
    persons, _ = build_layout("{group}/{name}_{when}", 6)
    spellings = {
        f"tinnitus/{name(0)}_pre.edf": "tinnitus/Müller_pre.edf",
        f"tinnitus/{name(0)}_post.edf": "tinnitus/Mueller_post.edf",
    }
    persons = {spellings.get(path, path): person for path, person in persons.items()}
    assert same_groups(persons, subjects(read(persons)))


def test_names_that_each_have_two_marked_ids_get_a_question():
    assert 20 in dict(offers(build_layout("{group}/ID{count}_{name}", 20)[0]))


def test_paths_that_name_no_person_get_a_question():
    paths = [
        f"{group}/2023-0{month}-0{day}.edf"
        for month, group in enumerate(("tinnitus", "control"), 1)
        for day in (1, 2, 3)
    ]
    assert offers(paths) == [(6, "{group}/{subject}")]


def test_a_file_without_an_id_stops_the_reading_until_it_is_excluded():
    paths = [*build_layout("{group}/P{n}_{eyes}", 6)[0], "control/test.edf"]
    with pytest.raises(Doubt, match=r"dataset\.exclude=\[control/test\.edf\]"):
        read(paths)
    assert read(paths, excluded=["control/test.edf"])["control/P2_EC.edf"].subject == "P2"


def test_initials_that_look_like_an_eye_state_are_still_a_person():
    persons, _ = build_layout("{group}/{name}_{eyes}", 20)
    persons = {path.replace(name(0), "EC"): person for path, person in persons.items()}
    assert same_groups(persons, subjects(read(persons)))


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("{group}/P{n:02}_{when}/P{n:02}_{when}_{eyes}", Identity("P01", "tinnitus", "EO", "pre")),
        ("{group}/{task}/S{n:02}", Identity("S01", "tinnitus", "rest")),
        ("{group}/{date}_P{n:02}", Identity("P01", "tinnitus")),
        ("{group}/Subject{n:02}_{take}", Identity("Subject01", "tinnitus", "1")),
        ("{group}/{in_class:02}/{eyes}", Identity("tinnitus-01", "tinnitus", "EO")),
        ("{group}/sub-{n}/ses-{take}/sub-{n}_ses-{take}_task-rest_eeg", Identity("sub-1", "tinnitus", "rest", "1")),
    ],
)
def test_the_rest_of_a_path_gives_the_condition_and_the_visit(template, expected):
    persons, _ = build_layout(template, 6)
    assert read(persons)[next(iter(persons))] == expected


def test_a_pattern_names_the_parts_of_a_path():
    identities = by_pattern(["a/ill/7-b_pre_open.EDF", "a/other.edf"], "{group}/{subject}_{visit}_{condition}")
    assert identities == {"a/ill/7-b_pre_open.EDF": Identity("7-b", "ill", "open", "pre")}


def test_forty_people_in_a_folder_for_each_visit_are_forty_people():
    persons, _ = build_layout("{group}/P{n:02}_{when}/P{n:02}_{when}", 40)
    assert set(subjects(read(persons)).values()) == {f"P{n:02}" for n in range(1, 41)}


def test_a_pattern_that_takes_the_visit_into_the_id_puts_a_warning_beside_the_score(cli, tmp_path):
    for seed, path in enumerate(build_layout("{group}/P{n}_{when}", 4)[0]):
        write(tmp_path / "eeg" / path, eeg(seed, seconds=4))
    dataset = ["dataset=folder", f"dataset.path={tmp_path / 'eeg'}", "dataset.pattern={group}/{subject}"]
    printed = cli("run", *dataset, "features=bandpower", "cv=loso", "figures=false")
    assert "differ only in a visit" in printed.out


def test_a_reading_that_the_names_rule_out_is_kept_for_the_signals_to_test():
    persons, _ = build_layout("{group}/P{count}_{n:03}", 20)
    sources = Sources(list(persons))
    patterns = patterns_that_merge_subjects(sources, subjects(identify(sources).identities))
    assert any(same_groups(persons, subjects(read(persons, pattern=pattern))) for pattern in patterns)


def outcome_of(layout, with_table):
    """Return the subject and the class that are read for each path. With a table, the paths lose their class folders."""
    if not with_table:
        identities = read(layout.people)
        return subjects(identities), groups(identities)
    class_of = {person: layout.classes[path] for path, person in layout.people.items()}
    rows = [{"subject": identifier, "group": class_of[person]} for person, identifier in layout.ids.items()]
    short_paths = {path: path.partition("/")[2] for path in layout.people}
    identities = read(short_paths.values(), table=ParticipantsTable("people.csv", rows))
    return {path: identities[short_path].subject for path, short_path in short_paths.items()}, layout.classes


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.integers(6, 24) | st.integers(6, 200), st.booleans())
def test_a_random_layout_is_read_rightly_or_gets_a_question(seed, people, with_table):
    layout = random_layout(seed, people)
    try:
        read_subjects, read_classes = outcome_of(layout, with_table and layout.has_unique_ids)
    except Doubt as doubt:
        assert "--write-table" in str(doubt)
        return
    assert same_groups(layout.people, read_subjects)
    assert same_groups(layout.classes, read_classes)


@pytest.mark.parametrize("seed", range(4))
def test_a_random_layout_of_200_people_is_read_rightly_or_gets_a_question(seed):
    test_a_random_layout_is_read_rightly_or_gets_a_question.hypothesis.inner_test(seed, 200, with_table=False)
