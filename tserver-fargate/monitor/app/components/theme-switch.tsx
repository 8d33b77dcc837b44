import type { JSX } from 'preact';
import { storage } from '../storage.ts';
import { Icon } from './icons.tsx';

const STORAGE_KEY = 'cumulo theme';

export function restoreTheme(): void {
  document.documentElement.style.colorScheme = storage('localStorage')?.getItem(STORAGE_KEY) ?? '';
}

/** Switches between the system's theme and its opposite. */
export function ThemeSwitch(): JSX.Element {
  const flip = (): void => {
    const { style } = document.documentElement;
    const opposite = matchMedia('(prefers-color-scheme: dark)').matches ? 'light' : 'dark';
    style.colorScheme = style.colorScheme === opposite ? '' : opposite;
    storage('localStorage')?.setItem(STORAGE_KEY, style.colorScheme);
  };
  return (
    <button type="button" class="icon-button" aria-label="Switch theme" title="Switch theme" onClick={flip}>
      <Icon name="theme" />
    </button>
  );
}
