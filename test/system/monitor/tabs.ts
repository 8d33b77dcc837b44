// Opens the monitor in a browser, and finds things on its pages.
import { expect, onTestFinished } from 'vitest';

const PATIENT = { timeout: 30_000 };

/** A tab of its own. The test fails if it logs an error, opens a dialog, or calls anything outside `base`. */
export async function openTab(browser, path, { base, user = 'root', tolerated = undefined, ...options }) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(PATIENT.timeout);
  const faults = [];
  page.on(
    'console',
    (message) =>
      ['error', 'warning'].includes(message.type()) && !tolerated?.test(message.text()) && faults.push(message.text()),
  );
  page.on('pageerror', (error) => faults.push(error.stack));
  page.on('dialog', (dialog) =>
    dialog.type() === 'confirm' ? dialog.accept() : faults.push(`dialog ${dialog.message()}`),
  );
  page.on('request', (request) => request.url().startsWith(base) || faults.push(`request to ${request.url()}`));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(base + path);
  if (user) await logIn(page, user, 'secret');
  return page;
}

export async function logIn(page, user, password) {
  await page.getByLabel('User').fill(user);
  await page.getByLabel('Password').fill(password);
  await page.keyboard.press('Enter');
}

export const go = (page, name) => page.getByRole('navigation').getByRole('link', { name }).click();
export const card = (page, name) => page.getByRole('region', { name, exact: true });
export const column = (page, name, n) => card(page, name).locator(`tbody td:nth-child(${n})`).allInnerTexts();
export const eventually = (read) => expect.poll(read, PATIENT);
