"""A gateway in this process, heard and commanded through Mosquitto."""

import asyncio
import json
from contextlib import asynccontextmanager
from itertools import count

import paho.mqtt.client as mqtt

from permlab.bus.service import cancel
from permlab.settings import parse_settings
from permlab_gateway.service import run
from support.servers import wait_for


class Ear:
    """A lab's settings, and all that is published in it."""

    def __init__(self, broker, folder):
        self.broker, self.folder, self.id = broker, folder, folder.name[-30:].strip("_")
        self.messages, self.status, self.reports = {}, {}, {}
        self._seq = count()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.on_message = self._hear
        subscribed = []
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        topics = [(f"permlab/{self.id}/{topic}", 1) for topic in ("+/readings", "+/outputs", "_status/+")]
        self.client.on_connect = lambda *_: self.client.subscribe(topics)
        self.client.reconnect_delay_set(1, 1)
        self.client.connect("127.0.0.1", broker.port)
        self.client.loop_start()
        wait_for(lambda: subscribed)

    def _hear(self, _client, _data, message):
        body = json.loads(message.payload)
        if message.topic.endswith("readings"):
            self.messages[body["stream"], body["seq"]] = body
        elif message.topic.endswith("outputs"):
            self.reports[message.topic.split("/")[2]] = body
        else:
            self.status = body

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def lab(self, *parts):
        """From parts that each have [[instrument]] and [[rig]] tables."""
        tables = {name: [table for part in parts for table in part[name]] for name in ("instrument", "rig")}
        return parse_settings({"lab": {"id": self.id}, "broker": {"url": self.broker.url}, **tables}, self.folder)

    def settings(self, instruments, **channels):
        tables = [{"id": name, **keys} for name, keys in instruments.items()]
        return self.lab({"instrument": tables, "rig": [{"id": "p1", "channels": channels}]})

    def rows(self, channel):
        columns = [(body["t"], body["values"].get(channel, [])) for _, body in sorted(self.messages.copy().items())]
        return [(t, value) for times, values in columns for t, value in zip(times, values) if value is not None]  # noqa: B905

    def values(self, channel):
        return [value for _, value in self.rows(channel)]

    def alarm(self, code):
        return self.status.get("alarms", {}).get(code)

    async def until(self, condition):
        return await asyncio.to_thread(wait_for, condition, lambda: f"{self.reports} {self.status}", 30)

    @asynccontextmanager
    async def gateway(self, settings):
        task = asyncio.create_task(run(settings))
        try:
            await self.until(lambda: task.done() or self.status.get("state") == "running")
            yield
            assert not task.done(), task.exception()
        finally:
            await cancel(task)

    def report(self, rig="p1", **fields):
        """The output's newest report, if it has these fields."""
        newest = self.reports.get(rig, {})
        return newest if newest and fields.items() <= newest.items() else None

    def command(self, value, rig="p1", output="head", retain=False, **fields):
        """As the control service sends it."""
        body = {"output": output, "ticket": self.reports[rig]["ticket"], "seq": next(self._seq), "value": value}
        payload = json.dumps(body | {"test": "t1"} | fields)
        self.publish(rig, "command", payload, retain)
        return payload

    def publish(self, rig, kind, payload, retain=False):
        self.client.publish(f"permlab/{self.id}/{rig}/{kind}", payload, qos=1, retain=retain)

    async def drive(self, value, rig="p1", output="head"):
        """Commands it until its device has the value."""

        def taken():
            report = self.report(rig, setting=value)
            if report and report["value"] is not None and abs(report["value"] - value) <= 1e-3 * value:
                return True
            if self.report(rig, blocked=None):
                self.command(value, rig, output)
            return False

        await self.until(taken)

    def refusals(self):
        return self.status.get("counters", {}).get("commands-refused", 0)
