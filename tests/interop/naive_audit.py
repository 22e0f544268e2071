"""The audit's classes, straight from their definitions, on bgpdump's reading of the table."""
import collections
import ipaddress
import subprocess


def read_table(file):
    routes = {}
    for line in subprocess.run(["bgpdump", "-m", file], capture_output=True, text=True).stdout.splitlines():
        row = line.split("|")
        add_path = row[0].endswith("_AP")
        if row[2] == "STATE":
            routes = {key: path for key, path in routes.items() if key[0] != row[3] or row[5] != "6"}
        elif row[2] == "W":
            routes.pop((row[3], row[5], row[6] if add_path else 0), None)
        else:
            routes[row[3], row[5], row[6] if add_path else 0] = row[6 + add_path] or row[4]
    return [(ipaddress.ip_network(key[1], strict=False), path) for key, path in routes.items()]


def around(prefix):
    """Itself and all that contain it, the longest first."""
    return [
        (prefix.version, int(prefix.network_address) >> prefix.max_prefixlen - length, length)
        for length in range(prefix.prefixlen, -1, -1)
    ]


def audit(routes, vrps):
    """Each VRP is a prefix, a maximum length and an AS."""
    counts = collections.defaultdict(collections.Counter)
    by_prefix = collections.defaultdict(list)
    for vrp in set(vrps):
        by_prefix[around(vrp[0])[0]].append(vrp)
    paths = collections.defaultdict(list)
    for prefix, path in routes:
        if path == "0":
            counts["left-out"]["local"] += 1
        elif "{" in path or path.split()[-1] == "23456":
            counts["left-out"]["as-set" if "{" in path else "as-trans"] += 1
        else:
            paths[prefix, int(path.split()[-1])].append(list(map(int, path.split())))

    states, under, valid_within = collections.defaultdict(set), collections.defaultdict(list), collections.defaultdict(list)
    for (prefix, origin), seen in paths.items():
        covering = [vrp for key in around(prefix) for vrp in by_prefix.get(key, [])]
        matching = [vrp for vrp in covering if vrp[2] == origin != 0 and prefix.prefixlen <= vrp[1]]
        state, cause = "valid" if matching else "invalid" if covering else "not-found", None
        if state == "invalid":
            longest = [vrp for vrp in covering if vrp[0] == covering[0][0]]
            reason = (
                "max-length"
                if any(vrp[2] == origin != 0 for vrp in longest)
                else "origin-as"
                if any(prefix.prefixlen <= vrp[1] for vrp in longest)
                else "both"
            )
            shadowed = any(vrp[2] not in (0, origin) and vrp[2] in path for vrp in covering for path in seen)
            cause = reason if reason == "max-length" else "shadowed" if shadowed else "other"
            counts["invalid-reasons"][reason] += 1
            counts["invalid-causes"][cause] += 1
        counts["announcements"][state] += 1
        states[prefix].add(state)
        for vrp in covering:
            under[vrp].append((prefix, origin, state, cause))
        for key in around(prefix) if matching else []:
            valid_within[key].append(prefix)

    by_key = {around(prefix)[0]: found for prefix, found in states.items()}
    for prefix, found in states.items():
        counts["prefixes"][
            "both" if len(found) == 2 else {"valid": "valid-only", "invalid": "invalid-only"}.get(min(found), "not-covered")
        ] += 1
        if found == {"invalid"}:
            above = {state for key in around(prefix)[1:-1] for state in by_key.get(key, ())}
            filled = list(ipaddress.collapse_addresses(valid_within[around(prefix)[0]])) == [prefix]
            counts["invalid-only-prefixes"][
                "rescued-by-valid-cover"
                if "valid" in above
                else "rescued-by-valid-parts"
                if filled
                else "rescued-by-not-found-cover"
                if "not-found" in above
                else "unreachable"
            ] += 1
    for vrp in set(vrps):
        found = {state for _, _, state, _ in under[vrp]}
        at_fault = any(cause in ("max-length", "shadowed") for *_, cause in under[vrp])
        counts["vrps"][
            "unused"
            if not found
            else "satisfied"
            if found == {"valid"}
            else "other-problem"
            if not at_fault
            else "questionable"
            if "valid" in found
            else "problem"
        ] += 1
        used = sum(origin == vrp[2] and prefix.prefixlen == vrp[1] for prefix, origin, *_ in under[vrp])
        spare = vrp[1] - vrp[0].prefixlen
        counts["max-lengths"]["loose" if vrp[2] and spare and used < 2**spare else "tight"] += 1
    return {section: dict(classes) for section, classes in counts.items()}
