"""QuickFIX as a process: it sends each line of its input, and prints all that passes either way."""

import json
import os
import sys

import quickfix


class Relay(quickfix.Application):
    def onCreate(self, session):
        self.session = session

    def onLogon(self, session):
        show("event", "logon")

    def onLogout(self, session):
        show("event", "logout")

    def toAdmin(self, message, session):
        show("sent", message.toString())
        if message.getHeader().getField(35) == "A":
            for tag, value in json.loads(sys.argv[2]).items():
                message.setField(int(tag), value)

    def toApp(self, message, session):
        pass

    def fromAdmin(self, message, session):
        show("admin", message.toString())

    def fromApp(self, message, session):
        show("app", message.toString())


def show(kind, text):
    os.write(1, f"{json.dumps([kind, text])}\n".encode())


def send(kind, fields, session):
    message = quickfix.Message()
    message.getHeader().setField(35, kind)
    for tag, value in fields.items():
        if tag == "146":
            entry = quickfix.Group(146, 55)
            entry.setField(55, value)
            message.addGroup(entry)
        else:
            message.setField(int(tag), str(value))
    quickfix.Session.sendToTarget(message, session)


relay, store = Relay(), quickfix.MemoryStoreFactory()
engine = quickfix.SocketInitiator(relay, store, settings := quickfix.SessionSettings(sys.argv[1]))
engine.start()
for line in sys.stdin:
    kind, fields = json.loads(line)
    if kind == "forget":
        quickfix.Session.lookupSession(relay.session).setNextTargetMsgSeqNum(fields)
    else:
        send(kind, fields, relay.session)
engine.stop()
