// The computer's end of the USB cable. A connection to a loopback socket is a program that has the port open.
import net from 'node:net';
import { USBCDC } from './library.mjs';

const PACKET_BYTES = 64;
const FRAME_NS = 1e6;
const PACKET_NS = FRAME_NS / 19; // all that full speed allows
// A computer takes at least this long to make a serial port for a new device.
const ENUMERATION_NS = 200e6;
const SUSPEND_NS = 3e6;
const HOST_BUFFER_BYTES = 1 << 16;
const [BUFFER_CONTROLS, AVAILABLE, LENGTH] = [0x80, 1 << 10, 0x3ff];
const [FRAME_NUMBER, FRAME_MASK, START_OF_FRAME, SUSPENDED] = [0x48, 0x7ff, 1 << 17, 1 << 4];
const DTR_AND_RTS = 3;

export class Usb {
  /** `onActivity` is called when the computer has done something. */
  constructor(onActivity) {
    this.socket = null;
    this.plugged = true;
    /** The cable comes out when the board has sent this many more bytes. */
    this.unplugAfterBytes = Infinity;
    this.toBoard = Buffer.alloc(0);
    this.toHost = [];
    this.lastPacketNs = 0;
    /** The least time from a packet of the board's to the next of the computer's. */
    this.turnaroundNs = 0;
    this.server = net.createServer({ noDelay: true }, (socket) => {
      this.hangUp();
      if (!this.plugged) return socket.destroy();
      this.socket = socket;
      const whileCurrent = (action) => (data) => {
        if (this.socket === socket) action(data);
        this.poke();
        onActivity();
      };
      socket.on('data', whileCurrent((data) => this.receive(data)));
      socket.on('drain', whileCurrent(() => {}));
      socket.on('close', whileCurrent(() => (this.socket = null)));
      socket.on('error', () => {});
      whileCurrent(() => {})();
    });
  }

  async listen() {
    await new Promise((resolve) => this.server.listen(0, '127.0.0.1', resolve));
    return `socket://127.0.0.1:${this.server.address().port}`;
  }

  /** Whether the bus has something to do that needs nothing more from the computer. */
  get working() {
    return this.bus.isSet || this.enumeration.isSet;
  }

  /** Meet a chip that has just left reset. The port of the one before it vanishes. */
  attach({ mcu, clock }) {
    this.hangUp();
    const controller = (this.controller = mcu.usbCtrl);
    this.clock = clock;
    this.lastPacketNs = this.lastSentNs = 0;
    this.bus = clock.createAlarm(() => this.carry());
    this.enumeration = clock.createAlarm(() => {
      this.ready = true;
      this.poke();
    });
    this.becomeHost();

    // rp2040js would send at once, whether or not anybody reads.
    const send = (this.send = controller.DPRAMUpdated.bind(controller));
    controller.DPRAMUpdated = (offset, value) => {
      if (offset !== BUFFER_CONTROLS + 8 * this.cdc.inEndpoint || !(value & AVAILABLE)) return send(offset, value);
      this.offered = [offset, value];
      this.poke();
    };

    // It also sends no start of frame, for which TinyUSB's way round erratum E15 waits.
    const frames = clock.createAlarm(() => {
      if (!(controller.intEnable & START_OF_FRAME)) return;
      frames.schedule(FRAME_NS);
      if (!this.plugged) return;
      controller.intRaw |= START_OF_FRAME;
      controller.checkInterrupts();
    });
    const [read, write] = [controller.readUint32.bind(controller), controller.writeUint32.bind(controller)];
    controller.readUint32 = (offset) => {
      if (offset === FRAME_NUMBER) {
        controller.intRaw &= ~START_OF_FRAME;
        controller.checkInterrupts();
        return Math.floor((this.plugged ? clock.poweredNs : this.unpluggedNs) / FRAME_NS) & FRAME_MASK;
      }
      return read(offset);
    };
    controller.writeUint32 = (offset, value) => {
      write(offset, value);
      if (controller.intEnable & START_OF_FRAME && !frames.isSet) frames.schedule(FRAME_NS - (clock.nanos % FRAME_NS));
    };
  }

  becomeHost() {
    const { controller } = this;
    const cdc = (this.cdc = new USBCDC(controller));
    this.ready = false;
    this.open = true;
    this.offered = null;
    this.wantedBytes = 0;
    controller.onUSBEnabled = () => this.plugged && controller.resetDevice();
    cdc.onDeviceConnected = () => this.enumeration.schedule(ENUMERATION_NS);
    cdc.onSerialData = (data) => this.toHost.push(data);
    controller.writeDelayMicroseconds = 0;
    controller.onEndpointRead = (endpoint, size) => {
      if (endpoint !== cdc.outEndpoint) return;
      this.wantedBytes = size;
      this.poke();
    };
  }

  /** The board has power of its own. It cannot sense the cable, and sees only that the bus has gone quiet. */
  setPlugged(plugged) {
    if (plugged === this.plugged) return;
    const { controller } = this;
    this.plugged = plugged;
    this.unplugAfterBytes = Infinity;
    if (plugged) {
      this.becomeHost();
      return controller.resetDevice();
    }
    this.hangUp();
    this.ready = false;
    this.unpluggedNs = this.clock.poweredNs;
    this.enumeration.cancel();
    const suspend = () => {
      controller.sieStatus |= SUSPENDED;
      controller.sieStatusUpdated();
      controller.sieStatus &= ~SUSPENDED;
    };
    this.clock.createAlarm(suspend).schedule(SUSPEND_NS);
  }

  receive(data) {
    this.toBoard = Buffer.concat([this.toBoard, data]);
    if (this.toBoard.length > HOST_BUFFER_BYTES) this.socket.pause();
  }

  flush() {
    if (this.toHost.length) this.socket?.write(Buffer.concat(this.toHost));
    this.toHost = [];
  }

  hangUp() {
    this.flush();
    this.socket?.destroySoon();
    this.socket = null;
    this.toBoard = Buffer.alloc(0);
  }

  get canSend() {
    return this.offered !== null && this.socket !== null && this.socket.writableLength < HOST_BUFFER_BYTES;
  }

  get canReceive() {
    return this.wantedBytes > 0 && this.toBoard.length > 0;
  }

  get lineStateIsStale() {
    return this.open !== (this.socket !== null);
  }

  poke() {
    if (!this.ready || this.bus.isSet || !(this.lineStateIsStale || this.canSend || this.canReceive)) return;
    const earliestNs = this.canSend ? 0 : this.lastSentNs + this.turnaroundNs;
    this.bus.at(Math.max(this.clock.nanos, earliestNs) + PACKET_NS);
  }

  /** One transaction. */
  carry() {
    if (!this.ready) return;
    this.lastPacketNs = this.clock.nanos;
    if (this.lineStateIsStale) {
      this.open = !this.open;
      this.cdc.cdcSetControlLineState(this.open ? DTR_AND_RTS : 0);
      return this.bus.schedule(FRAME_NS);
    }
    if (this.canSend) {
      const [offset, value] = this.offered;
      if ((this.unplugAfterBytes -= value & LENGTH) < 0) return this.setPlugged(false);
      this.offered = null;
      this.lastSentNs = this.clock.nanos;
      this.send(offset, value);
    } else if (this.canReceive) {
      const count = Math.min(this.wantedBytes, PACKET_BYTES);
      this.wantedBytes = 0;
      this.controller.finishRead(this.cdc.outEndpoint, this.toBoard.subarray(0, count));
      this.toBoard = this.toBoard.subarray(count);
      if (this.toBoard.length < HOST_BUFFER_BYTES) this.socket?.resume();
    }
    this.poke();
  }
}
