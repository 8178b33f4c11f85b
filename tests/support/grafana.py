"""What Grafana does with an InfluxQL query, after the source of its InfluxDB data source."""

import re
import time

import httpx


def panels_of(board):
    """With those of its folded rows."""
    return [panel for each in board["panels"] for panel in (each["panels"] if each["type"] == "row" else [each])]


class Grafana:
    """With `now`, in Unix seconds, every query is asked as of that moment."""

    def __init__(self, influxdb, now=None):
        self._http = httpx.Client(base_url=influxdb.url, timeout=60, trust_env=False)
        self.influxdb, self.now = influxdb, now

    def close(self):
        self._http.close()

    def series(self, query, variables=None, since_s=3600, interval="10s"):
        """InfluxDB's own answer."""
        assert not re.search(r"\$(?!/|timeFilter|__interval|\{\w+:regex\})", query), f"an unescaped variable in {query}"
        end_ms = round((self.now or time.time()) * 1000)
        text = query.replace("$timeFilter", f"time >= {end_ms - since_s * 1000}ms and time <= {end_ms}ms")
        text = text.replace("$__interval", interval)
        if self.now:
            text = re.sub(r"time > now\(\) - (\w+)", rf"time > {end_ms}ms - \1 AND time <= {end_ms}ms", text)
        text = re.sub(
            r"\$\{(\w+):regex\}", lambda found: re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", variables[found[1]]), text
        )
        reply = self._http.get("/query", params={"db": "permlab", "epoch": "ms", "q": text})
        assert reply.status_code == 200, f"{reply.text} {text}"
        (result,) = reply.json()["results"]
        assert "error" not in result or "database not found" in result["error"], f"{result} {text}"
        return result.get("series", [])

    def options(self, variable, variables):
        """A variable's values. Of Grafana's sorts, only the descending one matters to which comes first."""
        rows = [row for series in self.series(variable["query"], variables) for row in series["values"]]
        values = list(dict.fromkeys(row[1] for row in rows))
        return [str(value) for value in (sorted(values, reverse=True) if variable["sort"] == 4 else values)]

    def frames(self, target, variables, **when):
        """A table is one frame, of the time, the tags and the columns. Time series are a frame each."""
        answer = self.series(target["query"], variables, **when)
        if target["resultFormat"] == "table":
            rows = [(row, series.get("tags", {})) for series in answer for row in series["values"]]
            if not rows:
                return []
            frame = {"Time": [row[0] for row, _ in rows]} | {tag: [tags[tag] for _, tags in rows] for tag in rows[0][1]}
            names = answer[0]["columns"]
            return [frame | {name: [row[index] for row, _ in rows] for index, name in enumerate(names) if index}]
        frames = []
        for series in answer:
            name = re.sub(r"\$tag_(\w+)", lambda found, series=series: series["tags"][found[1]], target["alias"])
            times, values = map(list, zip(*series["values"], strict=True))
            frames.append({"Time": times, name: values})
        return frames

    def fields(self, target, variables, **when):
        """The values of each field of a panel's query, by the name that the panel knows it by."""
        return {name: values for frame in self.frames(target, variables, **when) for name, values in frame.items()}
