"""Decide which of a file's devices stands for which site on the body."""

from collections import Counter

from fogbench.errors import DataError
from fogbench.reading.findings import Findings
from fogbench.reading.guessing.sensors import Device
from fogbench.schema.columns import UNKNOWN_SITE, Sensor


def by_own_sites(devices: list[Device], stated_site: str | None) -> dict[str, Device]:
    """Each device under its place on the body if no other is there, or else under its own name.

    `stated_site` is what the file says of its only device.
    """
    if len(devices) == 1:
        return {devices[0].site or stated_site or UNKNOWN_SITE: devices[0]}
    sites = Counter(device.site for device in devices)
    named: dict[str, Device] = {}
    for number, device in enumerate(devices, 1):
        own = "_".join(word for word in device.words if word.isascii())
        name = device.site if device.site and sites[device.site] == 1 else own
        named[name if name[:1].isalpha() and name not in named else f"sensor{number}"] = device
    return named


def at_sites(
    sites: list[str], named: dict[str, Device], sensor: Sensor, file: object, findings: Findings
) -> dict[str, Device]:
    """The device for each site that is needed. A file's only device serves, unless its headings put it elsewhere."""
    if len(named) > 1:
        return {site: _one_at(site, named, file) for site in sites}
    ((own_site, device),), site = named.items(), sites[0]
    if len(sites) > 1:
        raise DataError(file, f"sensors at {', '.join(sites)} are needed, but the file holds only one")
    is_settled = own_site == site or device.is_at(site) or site == UNKNOWN_SITE or sensor.site or sensor.acc
    if not is_settled and device.site:
        cause = f"the sensor {site}_acc is missing: the file holds one sensor, at the {own_site}"
        raise DataError(file, f"{cause}. To use it all the same, set `sensor.site={site}`")
    if own_site not in (site, UNKNOWN_SITE) and site != UNKNOWN_SITE and not device.is_at(site):
        findings.warnings.append(f"The file says that the sensor was worn at the {own_site}, not the {site}.")
    elif not is_settled:
        findings.guesses.append(f"The sensor is taken to be worn at the {site} (`sensor.site`).")
    return {site: device}


def _one_at(site: str, named: dict[str, Device], file: object) -> Device:
    there = [device for name, device in named.items() if name == site or device.is_at(site)]
    if len(there) == 1:
        return there[0]
    example = ",".join(str(heading.place + 1) for heading in next(iter(there or named.values())).acc)
    cause = f"it is unclear which of the sensors {', '.join(named)} is meant by '{site}'"
    raise DataError(file, f"{cause}; name its columns, as in `sensor.acc=[{example}]`")
