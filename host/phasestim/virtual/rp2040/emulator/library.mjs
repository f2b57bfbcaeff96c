// rp2040js, from the folder that the host has set up.
import { pathToFileURL } from 'node:url';

export const { BasePeripheral, RP2040, USBCDC } = await import(pathToFileURL(process.env.PHASESTIM_RP2040JS));
